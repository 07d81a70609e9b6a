//! The coefficients of controls, by least squares over the paths.
//!
//! Each replicate gets coefficients from the folds that it is not in. So they add no bias, and a
//! fit that follows a few odd paths shows in the spread of the replicates instead of hiding in it.

use nalgebra::{DMatrix, DVector};

use super::moments::{FOLDS, Tally, fold_of};
use crate::tuning::sampling::RIDGE;

/// For each fold, the coefficient of each of `controls` in column `row`. Each tally counts alike.
pub fn slopes<'t>(
    tallies: impl Iterator<Item = &'t Tally>,
    row: usize,
    controls: &[usize],
) -> [Vec<f64>; FOLDS] {
    let count = controls.len();
    let columns: Vec<_> = controls.iter().copied().chain([row]).collect();
    // The lower triangle of the controls' covariance, and last the row's covariance with them.
    let mut covariances = [(); FOLDS].map(|()| DMatrix::<f64>::zeros(count + 1, count));
    for tally in tallies {
        for (fold, covariance) in covariances.iter_mut().enumerate() {
            let others = || tally.counts.iter().enumerate().filter(|(r, _)| fold_of(*r) != fold);
            let share = others().map(|other| other.1).sum::<f64>().max(1.0).recip();
            let mean = |&column: &usize| {
                others().map(|(r, n)| n * tally.means[[r, column]]).sum::<f64>() * share
            };
            let means: Vec<_> = columns.iter().map(mean).collect();
            for (i, &column) in columns.iter().enumerate() {
                for k in 0..count.min(i + 1) {
                    let sums =
                        (0..FOLDS).filter(|&f| f != fold).map(|f| tally.products[[column, k, f]]);
                    covariance[(i, k)] += sums.sum::<f64>() * share - means[i] * means[k];
                }
            }
        }
    }
    covariances.map(|covariance| {
        let target = DVector::from_fn(count, |k, _| covariance[(count, k)]);
        let mut matrix = covariance.remove_row(count);
        (0..count).for_each(|k| matrix[(k, k)] += RIDGE);
        let solved = matrix.cholesky().map(|factor| factor.solve(&target));
        solved.map_or(vec![0.0; count], |slopes| slopes.data.into())
    })
}
