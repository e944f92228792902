//! What a command with `report` was refused.

use std::sync::Mutex;

use crate::process::sys::lock;

const MOST_DENIALS: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Denial {
    /// `connect` or `write`.
    pub operation: &'static str,
    pub target: String,
}

/// A denial is recorded before the refused call returns, so the list is complete once the command has exited.
#[derive(Default)]
pub struct Denials(Mutex<Vec<Denial>>);

impl Denials {
    /// In the order in which they first happened, without repeats.
    pub fn list(&self) -> Vec<Denial> {
        lock(&self.0).clone()
    }

    pub fn record(&self, operation: &'static str, target: String) {
        let (denial, mut list) = (Denial { operation, target }, lock(&self.0));
        if list.len() < MOST_DENIALS && !list.contains(&denial) {
            list.push(denial);
        }
    }
}
