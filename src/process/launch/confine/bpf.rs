//! Compiles a list of system calls, each with its answer, into one seccomp filter in classic BPF.
//!
//! The kernel compiles the filter again at each launch, and runs it for every call number. So it is short, and finds a
//! call by binary search. A confined `/bin/true` takes 1.6 times as long as an unconfined one with these 183
//! instructions, and 1.8 times with the 519 that the seccompiler crate makes of the same list and search.

use std::collections::BTreeMap;
use std::ffi::c_long;
use std::mem::offset_of;

use nix::errno::Errno;
use nix::libc::{
    BPF_ABS, BPF_ALU, BPF_AND, BPF_JA, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W, SECCOMP_RET_ALLOW,
    SECCOMP_RET_ERRNO, SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_USER_NOTIF, seccomp_data, sock_filter,
};

/// `AUDIT_ARCH_X86_64` or `AUDIT_ARCH_AARCH64`. Both are little-endian, so an argument's lower half comes first.
const ARCHITECTURE: u32 = if cfg!(target_arch = "x86_64") { 0xc000_003e } else { 0xc000_00b7 };
/// The search ends at this many calls, which are then tried in turn.
const CALLS_PER_LEAF: usize = 6;

const LOAD: u32 = BPF_LD | BPF_W | BPF_ABS;

/// A test of 32 bits of one argument: whether those in `mask` are `value`, or are not.
#[derive(Clone, Copy, Debug)]
pub struct Condition {
    /// In `seccomp_data`.
    offset: usize,
    mask: u32,
    value: u32,
    is_equal: bool,
}

/// Each takes the argument's position. The kernel ignores the upper half of an `int`, so these do too.
impl Condition {
    pub fn is(position: u8, value: u32) -> Self {
        Self::masked(position, u32::MAX, value)
    }

    pub fn is_not(position: u8, value: u32) -> Self {
        Self { is_equal: false, ..Self::is(position, value) }
    }

    pub fn masked(position: u8, mask: u32, value: u32) -> Self {
        Self { offset: offset_of!(seccomp_data, args) + 8 * usize::from(position), mask, value, is_equal: true }
    }

    pub fn has_bits(position: u8, bits: u32) -> Self {
        Self::masked(position, bits, bits)
    }

    /// For a pointer, which is not null if either of the two holds.
    pub fn halves_not_zero(position: u8) -> [Self; 2] {
        let lower = Self::is_not(position, 0);
        [lower, Self { offset: lower.offset + 4, ..lower }]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Refuse(Errno),
    /// The call returns 0 and does nothing.
    Skip,
    /// The broker answers.
    Notify,
}

impl From<Errno> for Answer {
    fn from(errno: Errno) -> Self {
        Self::Refuse(errno)
    }
}

impl From<Answer> for u32 {
    fn from(answer: Answer) -> Self {
        match answer {
            Answer::Refuse(errno) => SECCOMP_RET_ERRNO | errno as u32,
            Answer::Skip => SECCOMP_RET_ERRNO,
            Answer::Notify => SECCOMP_RET_USER_NOTIF,
        }
    }
}

/// The calls that a filter does not simply allow. Each has one answer.
#[derive(Default)]
pub struct Calls(BTreeMap<c_long, Call>);

#[derive(Debug)]
struct Call {
    answer: Answer,
    /// The call gets the answer if all conditions of any one case hold. With no case, it always does.
    cases: Vec<Vec<Condition>>,
}

impl Calls {
    pub fn always(&mut self, answer: impl Into<Answer> + Copy, calls: &[c_long]) {
        self.0.extend(calls.iter().map(|&call| (call, Call { answer: answer.into(), cases: Vec::new() })));
    }

    /// Refuses with `EPERM` when all `conditions` hold.
    pub fn when(&mut self, call: c_long, conditions: &[Condition]) {
        self.answer_when(Errno::EPERM, call, conditions);
    }

    pub fn answer_when(&mut self, answer: impl Into<Answer>, call: c_long, conditions: &[Condition]) {
        let case = conditions.to_vec();
        match self.0.get_mut(&call) {
            Some(call) if call.cases.is_empty() => {}
            Some(call) => call.cases.push(case),
            None => drop(self.0.insert(call, Call { answer: answer.into(), cases: vec![case] })),
        }
    }
}

/// Calls from `first_unlisted` up get `ENOSYS`. A call through another architecture's table kills the process.
pub fn compile(calls: &Calls, first_unlisted: u32) -> Vec<sock_filter> {
    let mut program = Assembler::default();
    let listed = program.search(&Vec::from_iter(calls.0.iter().map(|(number, call)| (*number as u32, call))));
    let unlisted = program.verdict(Answer::Refuse(Errno::ENOSYS).into());
    program.branch(BPF_JGE, first_unlisted, unlisted, listed);
    let native = program.push(LOAD, offset_of!(seccomp_data, nr) as u32);
    let foreign = program.verdict(SECCOMP_RET_KILL_PROCESS);
    program.branch(BPF_JEQ, ARCHITECTURE, native, foreign);
    program.push(LOAD, offset_of!(seccomp_data, arch) as u32);
    program.reversed.into_iter().rev().collect()
}

/// The place of an instruction, counted from the program's end.
type Label = usize;

/// Builds a program from its end, since BPF jumps only forward. Each method returns where its code starts.
#[derive(Default)]
struct Assembler {
    reversed: Vec<sock_filter>,
}

impl Assembler {
    /// With the call's number loaded. `calls` are in order.
    fn search(&mut self, calls: &[(u32, &Call)]) -> Label {
        if calls.len() > CALLS_PER_LEAF {
            let (lower, upper) = calls.split_at(calls.len() / 2);
            let (above, below) = (self.search(upper), self.search(lower));
            return self.branch(BPF_JGE, upper[0].0, above, below);
        }
        let allow = self.verdict(SECCOMP_RET_ALLOW);
        calls.iter().rfold(allow, |other, (number, call)| {
            let judged = self.judge(call);
            self.branch(BPF_JEQ, *number, judged, other)
        })
    }

    fn judge(&mut self, call: &Call) -> Label {
        let answer = self.verdict(call.answer.into());
        if call.cases.is_empty() {
            return answer;
        }
        let allow = self.verdict(SECCOMP_RET_ALLOW);
        call.cases.iter().rfold(allow, |next_case, case| {
            case.iter().rfold(answer, |next, condition| self.check(*condition, next, next_case))
        })
    }

    fn check(&mut self, Condition { offset, mask, value, is_equal }: Condition, holds: Label, fails: Label) -> Label {
        let (equal, unequal) = if is_equal { (holds, fails) } else { (fails, holds) };
        if mask.is_power_of_two() && value == mask {
            self.branch(BPF_JSET, mask, equal, unequal);
        } else {
            self.branch(BPF_JEQ, value, equal, unequal);
            if mask != u32::MAX {
                self.push(BPF_ALU | BPF_AND, mask);
            }
        }
        self.push(LOAD, offset as u32)
    }

    /// Ends the filter with this value, by an instruction that is there already if one is near.
    fn verdict(&mut self, value: u32) -> Label {
        let found = self.reversed.iter().rposition(|it| (u32::from(it.code), it.k) == (BPF_RET, value));
        found.filter(|label| self.is_near(*label)).unwrap_or_else(|| self.push(BPF_RET, value))
    }

    /// A conditional jump reaches only 255 instructions, so a far target is reached through a plain jump.
    fn branch(&mut self, test: u32, operand: u32, holds: Label, fails: Label) -> Label {
        let targets = [holds, fails].map(|label| match self.is_near(label) {
            true => label,
            false => self.push(BPF_JMP | BPF_JA, self.distance(label) as u32),
        });
        let [jt, jf] = targets.map(|label| self.distance(label) as u8);
        self.reversed.push(sock_filter { code: (BPF_JMP | test) as u16, jt, jf, k: operand });
        self.reversed.len() - 1
    }

    /// It leaves room for the plain jump to a branch's other target.
    fn is_near(&self, label: Label) -> bool {
        self.distance(label) < u8::MAX.into()
    }

    /// How many instructions the next one to be added must skip to get there.
    fn distance(&self, label: Label) -> usize {
        self.reversed.len() - 1 - label
    }

    fn push(&mut self, code: u32, operand: u32) -> Label {
        self.reversed.push(sock_filter { code: code as u16, jt: 0, jf: 0, k: operand });
        self.reversed.len() - 1
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_map, vec};
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    /// Runs a filter as the kernel does, on `seccomp_data` as words.
    fn run(program: &[sock_filter], data: &[u32]) -> u32 {
        let (mut next, mut held) = (0, 0);
        loop {
            let sock_filter { code, jt, jf, k } = program[next];
            let skip = |holds| usize::from(if holds { jt } else { jf });
            next += 1;
            match code {
                0x20 => held = data[k as usize / 4],
                0x54 => held &= k,
                0x05 => next += k as usize,
                0x15 => next += skip(held == k),
                0x35 => next += skip(held >= k),
                0x45 => next += skip(held & k != 0),
                _ => {
                    assert_eq!(code, 0x06);
                    return k;
                }
            }
        }
    }

    fn any_call() -> impl Strategy<Value = Call> {
        let condition = (0..6u8, 0..4u32, 0..4u32, 0..6usize).prop_map(|(position, mask, value, kind)| match kind {
            0 => Condition::is(position, value),
            1 => Condition::is_not(position, value),
            2 => Condition::masked(position, mask, value),
            3 => Condition::has_bits(position, mask),
            _ => Condition::halves_not_zero(position)[kind - 4],
        });
        let answers = [Errno::EPERM.into(), Errno::ENOSYS.into(), Answer::Skip, Answer::Notify];
        // A call with many cases is too long for a conditional jump to pass.
        let cases = prop_oneof![4 => Just(0), 4 => 1..4usize, 1 => 40..80usize];
        let cases = cases.prop_flat_map(move |count| vec(vec(condition.clone(), 1..5), count));
        (0..answers.len(), cases).prop_map(move |(index, cases)| Call { answer: answers[index], cases })
    }

    proptest! {
        #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn a_filter_gives_each_call_its_listed_answer(
            calls in btree_map(0..100 as c_long, any_call(), 0..60),
            arguments in vec(vec(0..4u32, 12), 8),
        ) {
            let calls = Calls(calls);
            let program = compile(&calls, 100);
            for (number, halves) in (0..102).chain([1 << 30]).flat_map(|it| std::iter::repeat(it).zip(&arguments)) {
                let data = |architecture| [&[number, architecture, 0, 0], &halves[..]].concat();
                let holds = |it: &Condition| (data(0)[it.offset / 4] & it.mask == it.value) == it.is_equal;
                let expected = match calls.0.get(&number.into()) {
                    Some(Call { answer, cases }) if cases.is_empty() || cases.iter().any(|it| it.iter().all(holds)) => {
                        u32::from(*answer)
                    }
                    _ if number >= 100 => SECCOMP_RET_ERRNO | Errno::ENOSYS as u32,
                    _ => SECCOMP_RET_ALLOW,
                };
                prop_assert_eq!(run(&program, &data(ARCHITECTURE)), expected);
                prop_assert_eq!(run(&program, &data(0x4000_0003)), SECCOMP_RET_KILL_PROCESS);
            }
        }
    }
}
