//! The coefficients of controls, by least squares over the paths.

use nalgebra::{DMatrix, DVector};

use super::moments::Tally;

/// The coefficient of each of `controls` in column `row`, with each tally counting alike.
///
/// They are estimated on the paths that they are used on. The bias from that is the product of two
/// sampling errors, and so is far below either.
pub(super) fn slopes<'t>(
    tallies: impl Iterator<Item = &'t Tally> + Clone,
    row: usize,
    controls: &[usize],
) -> Vec<f64> {
    let covariance = |column: usize, k: usize| -> f64 {
        let of = |Tally { pooled, products, .. }: &Tally| {
            products[[column, k]] / pooled[column].count
                - pooled[column].mean * pooled[controls[k]].mean
        };
        tallies.clone().map(of).sum()
    };
    // Controls have a scale of about 1, so this ridge drops only those that are mere rounding.
    let count = controls.len();
    let matrix = DMatrix::from_fn(count, count, |i, k| {
        covariance(controls[i], k) + 1e-9 * f64::from(i == k)
    });
    let solved = matrix
        .cholesky()
        .map(|factor| factor.solve(&DVector::from_fn(count, |k, _| covariance(row, k))));
    solved.map_or(vec![0.0; count], |slopes| slopes.iter().copied().collect())
}
