//! The fitted value of holding on, at each time of a grid.

use crate::learn::{Room, Surrogate};
use crate::simd::Block;

/// Paths are sorted by features that are 0 or 1, such as whether a note is alive or knocked in.
#[derive(Default)]
pub struct Stage {
    /// The states that hold those.
    pub flags: Vec<usize>,
    /// By the sum of `2ᵏ flagₖ`. The first also serves any other sum.
    pub regimes: Vec<(f64, Surrogate)>,
}

#[derive(Default)]
pub struct Rule {
    /// The states that hold the features.
    pub features: Vec<usize>,
    /// For each time of the grid but the last. Today's is empty.
    pub stages: Vec<Stage>,
    pub work: f64,
}

pub fn pattern(flags: impl Iterator<Item = f64>) -> f64 {
    flags.fold(0.0, |sum, flag| 2.0 * sum + flag)
}

impl Rule {
    /// Writes the value at `times[index]`, in that time's money.
    pub fn hold(
        &self,
        index: usize,
        states: &[Block],
        room: &mut Room,
        out: &mut Block,
        lanes: usize,
    ) {
        let Stage { flags, regimes } = &self.stages[index];
        let column = |column: usize| &states[self.features[column]];
        regimes[0].1.evaluate(column, room, out, lanes);
        if regimes.len() == 1 {
            return;
        }
        let [mut patterns, mut other] = [Block::ZERO; 2];
        for &flag in flags {
            let pairs = patterns[..lanes].iter_mut().zip(states[flag].iter());
            pairs.for_each(|(sum, &flag)| *sum = pattern([*sum, flag].into_iter()));
        }
        for (own, surrogate) in &regimes[1..] {
            if patterns[..lanes].contains(own) {
                surrogate.evaluate(column, room, &mut other, lanes);
                for ((out, other), pattern) in out[..lanes].iter_mut().zip(*other).zip(*patterns) {
                    *out = if pattern == *own { other } else { *out };
                }
            }
        }
    }

    /// The multiplications of one value, on average over the times.
    pub fn cost(&self) -> f64 {
        let regimes = self.stages.iter().flat_map(|stage| &stage.regimes);
        regimes.map(|regime| regime.1.cost()).sum::<usize>() as f64
            / self.stages.len().max(1) as f64
    }
}
