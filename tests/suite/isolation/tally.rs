//! Counting what the sequences exercised, so that the test cannot pass because every request was refused.

use std::collections::BTreeMap;
use std::fmt;

#[derive(Default)]
struct Count {
    tried: usize,
    effective: usize,
}

#[derive(Default)]
pub struct Tally(BTreeMap<String, Count>);

impl Tally {
    /// Makes the test fail unless `kind` has an effect at some point, even if it is never tried.
    pub fn require(&mut self, kind: &str) {
        self.0.entry(kind.into()).or_default();
    }

    pub fn count(&mut self, kind: &str, had_effect: bool) {
        let count = self.0.entry(kind.into()).or_default();
        count.tried += 1;
        count.effective += usize::from(had_effect);
    }

    pub fn without_effect(&self) -> Vec<&str> {
        self.0.iter().filter(|(_, count)| count.effective == 0).map(|(kind, _)| kind.as_str()).collect()
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(kind, count)| {
            writeln!(out, "{:>5} of {:>5}  {kind}", count.effective, count.tried)
        })
    }
}
