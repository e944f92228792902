// The ceiling for launches a second: vfork, exec and wait of /bin/echo, with no pipes and no runtime.
// Usage: bare-loop <children at a time> <milliseconds>. Prints one sample.

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static double now_ms(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

static void require(int condition, const char *step) {
  if (condition) return;
  fprintf(stderr, "bare-loop: %s failed\n", step);
  exit(1);
}

static void launch(int output) {
  char *const command[] = {"/bin/echo", "launch", NULL};
  pid_t pid = vfork();
  if (pid == 0) {
    dup2(output, STDOUT_FILENO);
    execv(command[0], command);
    _exit(127);
  }
  require(pid > 0, "vfork");
}

int main(int argc, char **argv) {
  require(argc == 3, "reading the arguments");
  int at_a_time = atoi(argv[1]), duration_ms = atoi(argv[2]);
  int null = open("/dev/null", O_WRONLY | O_CLOEXEC);
  require(null >= 0, "opening /dev/null");

  int running = 0, finished = 0;
  double start = now_ms();
  for (;; running--, finished++) {
    for (; running < at_a_time && now_ms() - start < duration_ms; running++) launch(null);
    if (running == 0) break;
    int status;
    require(wait(&status) > 0 && status == 0, "/bin/echo");
  }
  printf("{\"perSecond\":%f}\n", finished * 1e3 / (now_ms() - start));
}
