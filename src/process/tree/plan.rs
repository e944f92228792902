//! Decides which member of a tree gets a signal, and when. It is pure: process rows go in, and actions come out.
//!
//! The aim is a signal that reaches the whole tree as if in one instant, though no member is stopped for it:
//!
//! 1. Parents come first, or a shell would see its command die and go on to the next. Among equals, those with a
//!    handler come first, since they would otherwise act on the end of their input.
//! 2. A process that was forked before its parent got the signal gets it too. One that a handler starts afterwards, to
//!    clean up, does not. So newcomers are looked for before each signal, while `Lineage` can still tell which they are.
//! 3. A member with a handler is left to finish a `fork`, or its child would pass for the handler's. Shells, libuv and
//!    `posix_spawn` block signals around one. A child on its way to `exec` is left to get there, since it still has its
//!    parent's handler, which would swallow the signal.
//! 4. A member with no handler that has the signal blocked is watched after it. If it falls asleep, it takes its
//!    signals by `sigwait` or `signalfd`, which counts as a handler. Until that is known, no handler is set off.

use std::collections::VecDeque;

use super::lineage::{Lineage, sort_parents_first};
use super::search::{Look, Member};
use crate::process::sys::procfs::{Identity, Process, Sent, State};
use crate::process::sys::{Pid, Signal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Send the signal, and tell `record` how that went.
    Signal(Member),
    /// There may be members that have not been seen.
    LookAgain,
    Finish,
}

#[derive(Clone, Copy)]
pub enum Outcome {
    Sent(Sent),
    /// It had exited. With the latest pid after that was seen.
    Gone(Option<i32>),
    /// We may not signal it.
    Refused,
}

/// Each step is `awaits`, then `next`.
pub struct Plan {
    signal: Signal,
    queue: VecDeque<Member>,
    lineage: Lineage,
    /// Those of rule 4, each as it was first seen.
    undecided: Vec<(Process, Sent)>,
    /// The newcomers that were seen while some member was undecided.
    unsorted: Look,
}

impl Plan {
    pub fn new(signal: Signal, mut members: Vec<Member>, pid_max: i32) -> Self {
        members.sort_by_key(|it| !it.process.catches_or_ignores(signal));
        sort_parents_first(&mut members);
        let lineage = Lineage::new(members.iter().map(|it| it.process.pid()).collect(), pid_max);
        Self { signal, queue: members.into(), lineage, undecided: Vec::new(), unsorted: Look::default() }
    }

    /// The processes whose present rows `awaits` needs.
    pub fn watched(&self) -> impl Iterator<Item = Identity> {
        let undecided = self.undecided.iter().map(|(found, _)| found.identity);
        undecided.chain(self.next_with_handler().map(|process| process.identity))
    }

    /// The member that must run on before the next step, if any. One that has no row is gone.
    pub fn awaits(&mut self, rows: &[Process], has_patience: bool) -> Option<Pid> {
        let row_of = |process: &Process| rows.iter().find(|row| row.identity == process.identity);
        for (found, sent) in std::mem::take(&mut self.undecided) {
            match row_of(&found) {
                Some(row) if is_busy(row) && has_patience => self.undecided.push((found, sent)),
                row => {
                    let survives = row.is_some_and(|row| !row.is_dying() && !is_busy(row));
                    self.queue.extend(self.lineage.note_sent(found, sent, survives));
                }
            }
        }
        let signal = self.signal;
        let is_forking = |row: &&Process| {
            is_busy(row) && (row.blocks(signal) || (row.is_newborn() && row.catches_or_ignores(signal)))
        };
        let forking = self.next_with_handler().and_then(row_of).filter(is_forking).filter(|_| has_patience);
        let is_next_harmless = !self.queue.is_empty() && self.next_with_handler().is_none();
        let undecided = self.undecided.first().map(|(found, _)| found).filter(|_| !is_next_harmless);
        undecided.or(forking).map(Process::pid)
    }

    /// `look` must have been taken since `awaits` returned `None`.
    pub fn next(&mut self, look: Look) -> Action {
        // The member that `awaits` has just judged, and not a newcomer that it has yet to.
        let next = self.queue.pop_front();
        self.unsorted.is_complete = look.is_complete && self.unsorted.newcomers.is_empty();
        self.unsorted.last_pid = look.last_pid.or(self.unsorted.last_pid);
        self.unsorted.newcomers.extend(look.newcomers);
        let is_complete = self.unsorted.is_complete && self.undecided.is_empty();
        if self.undecided.is_empty() {
            self.queue.extend(self.lineage.admit(std::mem::take(&mut self.unsorted)));
        }
        let otherwise = if is_complete && self.queue.is_empty() { Action::Finish } else { Action::LookAgain };
        next.map_or(otherwise, Action::Signal)
    }

    /// Returns a further signal for that member. As a shell does, it wakes a job that someone had stopped, so that the
    /// job can act on a request to end.
    pub fn record(&mut self, found: Process, outcome: Outcome) -> Option<Signal> {
        let signal = self.signal;
        match outcome {
            Outcome::Refused => self.lineage.note_refused(found.pid()),
            Outcome::Gone(last_pid) => self.queue.extend(self.lineage.note_gone(found, last_pid)),
            Outcome::Sent(sent) if signal == Signal::KILL => {
                self.queue.extend(self.lineage.note_sent(found, sent, false))
            }
            Outcome::Sent(sent) if !signal.is_fatal_by_default() || sent.before.catches_or_ignores(signal) => {
                self.queue.extend(self.lineage.note_sent(found, sent, true));
            }
            Outcome::Sent(sent) => self.undecided.push((found, sent)),
        }
        let was_stopped = matches!(outcome, Outcome::Sent(sent) if sent.before.state == State::Stopped);
        (was_stopped && matches!(signal, Signal::TERMINATE | Signal::HANG_UP)).then_some(Signal::CONTINUE)
    }

    fn next_with_handler(&self) -> Option<&Process> {
        self.queue.front().map(|member| &member.process).filter(|process| process.catches_or_ignores(self.signal))
    }
}

fn is_busy(process: &Process) -> bool {
    matches!(process.state, State::Running | State::Uninterruptible) && !process.is_dying()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A row such as `12<10 handler`: pid 12, a child of 10. It sleeps unless a word says otherwise.
    fn row(text: &str) -> Process {
        let (pid, parent) = text.split(' ').next().unwrap().split_once('<').unwrap();
        let has = |word| text.contains(word);
        let mut fields = [0; 40];
        fields[4] = parent.parse().unwrap();
        fields[9] = if has("newborn") { 0x40 } else { 0 };
        fields[10] = has("forked").into();
        fields[32] = if has("blocked") { 1 << (Signal::TERMINATE.0 - 1) } else { 0 };
        fields[34] = if has("handler") { 1 << (Signal::TERMINATE.0 - 1) } else { 0 };
        let state = [("busy", 'R'), ("stopped", 'T'), ("zombie", 'Z')].into_iter().find(|it| has(it.0));
        let fields: String = fields[4..].iter().map(|field| format!(" {field}")).collect();
        let stat = format!("{pid} (test) {}{fields}", state.map_or('S', |it| it.1));
        Process::parse(Pid::new(pid.parse().unwrap()).unwrap(), stat.as_bytes()).unwrap()
    }

    /// Plays a plan against a model of the kernel, and returns what it did. Each of the `events` names a deed, and the
    /// rows that appear or change just after it. Patience runs out after two waits.
    fn play(signal: Signal, first: &[&str], events: &[(&str, &str)]) -> String {
        let member = |process| Member { process, stage: 0 };
        let mut table: Vec<_> = first.iter().copied().map(row).collect();
        let mut plan = Plan::new(signal, table.iter().copied().map(member).collect(), 1200);
        let (mut deeds, mut newcomers) = (Vec::<String>::new(), Vec::new());
        let mut last_pid = table.iter().map(|it| it.pid().get()).max();
        loop {
            let rows: Vec<_> = table.iter().copied().filter(|it| plan.watched().any(|id| id == it.identity)).collect();
            let has_patience = deeds.iter().filter(|deed| deed.starts_with("wait")).count() < 2;
            let deed = if let Some(pid) = plan.awaits(&rows, has_patience) {
                format!("wait:{}", pid.get())
            } else {
                let is_complete = newcomers.is_empty();
                let found = match plan.next(Look { newcomers: std::mem::take(&mut newcomers), is_complete, last_pid }) {
                    Action::Finish => return deeds.join(" "),
                    Action::LookAgain => continue,
                    Action::Signal(member) => member.process,
                };
                let before = table.iter().copied().find(|it| it.pid() == found.pid() && it.state != State::Dead);
                let outcome = before.map_or(Outcome::Gone(last_pid), |before| Outcome::Sent(Sent { before, last_pid }));
                table.retain(|it| it.pid() != found.pid() || it.catches_or_ignores(signal) || it.blocks(signal));
                let wakes = if plan.record(found, outcome).is_some() { "+continue" } else { "" };
                format!("{}{}{wakes}", if before.is_some() { "" } else { "gone:" }, found.pid().get())
            };
            for new in events.iter().filter(|event| event.0 == deed && !deeds.contains(&deed)).map(|it| row(it.1)) {
                if table.iter().all(|old| old.pid() != new.pid()) {
                    newcomers.push(member(new));
                    // As `/proc` lists them.
                    newcomers.sort_by_key(|it| it.process.pid());
                    last_pid = Some(new.pid().get());
                }
                table.retain(|old| old.pid() != new.pid());
                table.push(new);
            }
            deeds.push(deed);
        }
    }

    #[test]
    fn each_member_gets_sigterm_in_its_turn_unless_a_handler_started_it() {
        type Case<'a> = (&'a str, &'a [&'a str], &'a [(&'a str, &'a str)], &'a str);
        #[rustfmt::skip]
        let cases: &[Case] = &[
            ("parents first", &["12<11", "11<10", "10<2"], &[], "10 11 12"),
            ("handlers before their equals", &["10<2", "11<10", "12<10 handler"], &[], "10 12 11"),
            ("a cycle of reused pids ends", &["10<11", "11<10"], &[], "10 11"),
            ("a stopped job is woken", &["10<2 stopped"], &[], "10+continue"),
            ("a handler's child is spared", &["10<2 handler"], &[("10", "20<10"), ("10", "21<20")], "10"),
            ("also when pids wrap round", &["1198<2 handler"], &[("1198", "1199<1198"), ("1198", "300<1199")], "1198"),
            ("a handler's orphan is spared", &["10<2 handler", "11<10"], &[("10", "20<1")], "10 11"),
            ("a child from before the signal", &["10<2", "11<10 handler"], &[("10", "20<11")], "10 11 20"),
            ("an orphan, with no handler", &["10<2"], &[("10", "20<1")], "10 20"),
            ("an orphan of a member that forked", &["10<2 handler", "11<10"],
                &[("10", "20<1"), ("10", "11<10 forked")], "10 11 20"),
            ("an orphan of a member that ran and exited", &["10<2 handler", "11<10 busy"],
                &[("10", "20<1"), ("10", "11<10 zombie")], "10 gone:11 20"),
            ("a fork is left to finish", &["10<2 handler busy blocked"],
                &[("wait:10", "20<10"), ("wait:10", "10<2 handler")], "wait:10 10 20"),
            ("a child is left to reach exec", &["10<2 handler busy newborn"], &[("wait:10", "10<2 busy")], "wait:10 10"),
            ("patience ends", &["10<2 handler busy blocked", "11<10"], &[], "wait:10 wait:10 10 11"),
            ("a blocked signal holds up only handlers", &["10<2 busy blocked", "11<10", "12<11 handler"], &[],
                "10 11 wait:10 wait:10 12"),
            ("a child forked with the signal pending", &["10<2 busy blocked", "11<10"], &[("10", "20<10")],
                "10 11 wait:10 wait:10 20"),
            ("sigwait counts as a handler", &["10<2 busy blocked", "11<10"],
                &[("10", "20<10"), ("wait:10", "10<2 blocked")], "10 11 wait:10"),
        ];
        for (name, first, events, expected) in cases {
            assert_eq!(play(Signal::TERMINATE, first, events), *expected, "{name}");
        }
    }

    #[test]
    fn sigkill_waits_for_nothing_and_spares_nobody() {
        let first = ["10<2 handler busy blocked", "11<10 stopped"];
        assert_eq!(play(Signal::KILL, &first, &[("10", "20<10"), ("11", "21<1")]), "10 11 20 21");
    }
}
