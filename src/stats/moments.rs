//! Means and variances that merge without cancellation.

use ndarray::{Array2, Array3};

use crate::simd::InstructionSet;

/// Replicates fall into this many folds, for the regression on controls.
pub const FOLDS: usize = 4;

pub fn fold_of(replicate: usize) -> usize {
    replicate / 4 % FOLDS
}

#[derive(Clone, Copy, Debug)]
pub struct Moments {
    pub count: f64,
    pub mean: f64,
    /// The sum of squared deviations from the mean.
    pub squares: f64,
    pub least: f64,
    pub most: f64,
}

impl Default for Moments {
    fn default() -> Self {
        Self { count: 0.0, mean: 0.0, squares: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY }
    }
}

/// Folds `values` on eight independent lanes, so that it vectorises, and joins them at the end.
#[inline(always)]
fn fold(values: &[f64], start: f64, f: impl Fn(f64, f64) -> f64, join: fn(f64, f64) -> f64) -> f64 {
    let (vectors, rest) = values.as_chunks::<8>();
    let mut lanes = [start; 8];
    for vector in vectors {
        for lane in 0..8 {
            lanes[lane] = f(lanes[lane], vector[lane]);
        }
    }
    let [a, b, c, d] = std::array::from_fn(|lane| join(lanes[lane], lanes[lane + 4]));
    rest.iter().fold(join(join(a, c), join(b, d)), |total, &x| f(total, x))
}

/// The mean of one value or more. Equal values give that value exactly.
#[inline(always)]
pub fn mean(values: &[f64]) -> f64 {
    let first = values[0];
    first + fold(values, 0.0, |sum, x| sum + (x - first), |a, b| a + b) / values.len() as f64
}

impl Moments {
    /// The moments of one value or more.
    pub fn of(values: &[f64]) -> Self {
        crate::vectorize!(InstructionSet::best(), _ => Self::inlined(values))
    }

    #[inline(always)]
    fn inlined(values: &[f64]) -> Self {
        let mean = mean(values);
        let (min, max) = (|a, b| if b < a { b } else { a }, |a, b| if b > a { b } else { a });
        Self {
            count: values.len() as f64,
            mean,
            squares: fold(values, 0.0, |sum, x| sum + (x - mean) * (x - mean), |a, b| a + b),
            least: fold(values, values[0], min, min),
            most: fold(values, values[0], max, max),
        }
    }

    /// Chan, Golub and LeVeque's update.
    pub fn merge(&mut self, other: &Self) {
        if other.count > 0.0 {
            let (gap, share) = (other.mean - self.mean, other.count / (self.count + other.count));
            self.squares += other.squares + gap * (gap * self.count) * share;
            self.mean += gap * share;
            self.count += other.count;
            self.least = self.least.min(other.least);
            self.most = self.most.max(other.most);
        }
    }

    /// The largest distance of a value from the mean.
    pub fn extreme(&self) -> f64 {
        (self.most - self.mean).max(self.mean - self.least)
    }

    /// The sample variance; 0 for a single value.
    pub fn variance(&self) -> f64 {
        self.squares / (self.count - 1.0).max(1.0)
    }

    /// The standard error of the mean; none for a single value.
    pub fn std_error(&self) -> Option<f64> {
        (self.count > 1.0).then(|| (self.variance() / self.count).sqrt())
    }
}

/// What some samples gave, in columns: the rows, then what the program watches.
#[derive(Clone, Debug)]
pub struct Tally {
    /// The mean of each column in each replicate.
    pub means: Array2<f64>,
    /// The samples in each replicate.
    pub counts: Vec<f64>,
    /// Each column over all replicates.
    pub pooled: Vec<Moments>,
    /// The sum of a row or a control times 1, and times each control up to itself, in each fold;
    /// and last a row's squares. It is over the first points alone, and empty in a tally that has
    /// none of those.
    pub products: Array3<f64>,
    /// The samples in those sums, in each fold.
    pub fitted: [f64; FOLDS],
}

impl Tally {
    pub fn new(replicates: usize, columns: usize, controls: usize) -> Self {
        Self {
            means: Array2::zeros((replicates, columns)),
            counts: vec![0.0; replicates],
            pooled: vec![Moments::default(); columns],
            products: Array3::zeros((columns, if controls > 0 { controls + 2 } else { 0 }, FOLDS)),
            fitted: [0.0; FOLDS],
        }
    }

    /// Merges `other`, whose replicates are ours from `first` on.
    pub fn merge(&mut self, first: usize, other: &Self) {
        for (theirs, &count) in other.counts.iter().enumerate() {
            self.counts[first + theirs] += count;
            let share = count / self.counts[first + theirs];
            for (mean, new) in
                self.means.row_mut(first + theirs).iter_mut().zip(other.means.row(theirs))
            {
                *mean += (new - *mean) * share;
            }
        }
        for (ours, theirs) in self.pooled.iter_mut().zip(&other.pooled) {
            ours.merge(theirs);
        }
        if !other.products.is_empty() {
            self.products += &other.products;
            self.fitted.iter_mut().zip(other.fitted).for_each(|(ours, theirs)| *ours += theirs);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merging_keeps_a_small_variance_under_a_large_mean() {
        let values: Vec<f64> = (0..1001).map(|i| 1e12 + f64::from(i)).collect();
        let mut merged = Moments::default();
        values.chunks(37).for_each(|chunk| merged.merge(&Moments::of(chunk)));
        assert!((merged.mean - (1e12 + 500.0)).abs() < 1e-3);
        assert!((merged.variance() / (1001.0 * 1002.0 / 12.0) - 1.0).abs() < 1e-6);
        assert_eq!((merged.least, merged.most), (1e12, 1e12 + 1000.0));
    }
}
