//! The counts of jumps in one step, in strata that each get nodes of their own.

use crate::tuning::exercise::{JUMP_NODES, JUMP_PAIRS, LIKELY_COUNT};

pub struct Stratum {
    /// Each count with its chance.
    counts: Vec<(usize, f64)>,
    pub chance: f64,
    /// Even.
    pub nodes: usize,
}

impl Stratum {
    /// The count for a uniform `share`.
    pub fn count(&self, share: f64) -> usize {
        let mut left = share * self.chance;
        let passes = |own: &&(usize, f64)| {
            left -= own.1;
            left < 0.0
        };
        self.counts.iter().find(passes).unwrap_or(&self.counts[self.counts.len() - 1]).0
    }
}

/// Of the counts above 0, where `mean` are expected. The unlikely ones share a stratum of few nodes.
pub fn strata(mean: f64, rotations: usize) -> Vec<Stratum> {
    let chance = |n: usize| (n as f64 * mean.ln() - mean - libm::lgamma(n as f64 + 1.0)).exp();
    let counts = (1..(mean + 9.0 * mean.sqrt()) as usize + 12).filter(|_| mean > 0.0);
    let (likely, rest): (Vec<_>, Vec<_>) = counts
        .map(|n| (n, chance(n)))
        .partition(|&(n, own)| own > LIKELY_COUNT || (n == 1 && mean < 1.0));
    let stratum = |counts: &[(usize, f64)], least: usize| {
        let chance = counts.iter().map(|own| own.1).sum::<f64>();
        let pairs = (JUMP_PAIRS * chance.sqrt() * rotations as f64).ceil() as usize;
        Stratum { counts: counts.to_vec(), chance, nodes: least.max(2 * pairs) }
    };
    let each = likely.chunks(1 + (mean.sqrt() / 2.0) as usize).map(|own| stratum(own, JUMP_NODES));
    each.chain([stratum(&rest, 2)]).filter(|own| own.chance > 0.0).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_strata_have_poissons_mean() {
        for mean in [1e-6, 0.3, 40.0] {
            let each = super::strata(mean, 4).into_iter().map(|stratum| {
                let counts = (0..10_000).map(|k| stratum.count((f64::from(k) + 0.5) / 1e4));
                stratum.chance * counts.sum::<usize>() as f64 / 1e4
            });
            assert!((each.sum::<f64>() / mean - 1.0).abs() < 1e-5);
        }
    }
}
