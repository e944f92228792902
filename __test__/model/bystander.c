// Processes that no ending may touch. It keeps starting short-lived children, which so take the pids that have just
// been freed. It prints a line for each signal that one of them gets, and exits when its stdin ends.

#define _GNU_SOURCE
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAUSE_MS = 10, CHILD_LIFE_MS = 250, LIFE_LIMIT_SECONDS = 7200 };

static void report(pid_t pid, int signal) { dprintf(STDOUT_FILENO, "bystander %d got signal %d\n", pid, signal); }

static void on_signal(int signal) { report(getpid(), signal); }

int main(void) {
  for (int number = 1; number < 32; number++)
    if (number != SIGCHLD && number != SIGALRM && number != SIGPIPE) signal(number, on_signal);
  alarm(LIFE_LIMIT_SECONDS);
  for (struct pollfd input = {STDIN_FILENO, POLLIN, 0}; poll(&input, 1, PAUSE_MS) <= 0;) {
    if (fork() == 0) return poll(&input, 1, CHILD_LIFE_MS), 0;
    int status;
    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0;)
      if (!WIFEXITED(status)) report(pid, WIFSTOPPED(status) ? WSTOPSIG(status) : WTERMSIG(status));
  }
}
