//! The coefficients of controls, by least squares over the paths.
//!
//! Each replicate gets coefficients from the folds that it is not in. So they add no bias, and a
//! fit that follows a few odd paths shows in the spread of the replicates instead of hiding in it.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

use super::moments::{FOLDS, Tally};

/// The sums over the paths of a tally outside one fold.
struct Outside<'t> {
    tally: &'t Tally,
    fold: usize,
    share: f64,
    /// The mean of each control.
    means: Vec<f64>,
}

impl<'t> Outside<'t> {
    /// The mean of a column times a partner: 1, or a control after that.
    fn product(&self, column: usize, partner: usize) -> f64 {
        let folds = (0..FOLDS).filter(|&fold| fold != self.fold);
        folds.map(|fold| self.tally.products[[column, partner, fold]]).sum::<f64>() * self.share
    }

    fn new(tally: &'t Tally, fold: usize, controls: &[usize]) -> Self {
        let count = tally.fitted.iter().sum::<f64>() - tally.fitted[fold];
        let mut outside = Self { tally, fold, share: count.max(1.0).recip(), means: Vec::new() };
        outside.means = controls.iter().map(|&column| outside.product(column, 0)).collect();
        outside
    }

    /// Adds the covariance of `column` with each of the first controls.
    fn add_covariances<'a>(&self, column: usize, sums: impl Iterator<Item = &'a mut f64>) {
        let mean = self.product(column, 0);
        for ((k, sum), other) in (1..).zip(sums).zip(&self.means) {
            *sum += self.product(column, k) - mean * other;
        }
    }
}

/// The paths outside a fold, and the factor of the controls' covariance on them.
type Fold<'t> = (Vec<Outside<'t>>, Option<Cholesky<f64, Dyn>>);

/// What all rows' fits share. Each tally counts alike.
pub struct Regression<'t> {
    controls: usize,
    folds: [Fold<'t>; FOLDS],
}

impl<'t> Regression<'t> {
    pub fn new(tallies: &[&'t Tally], controls: &[usize], ridge: f64) -> Self {
        let count = controls.len();
        let fold = |fold| {
            let parts: Vec<_> = tallies.iter().map(|t| Outside::new(t, fold, controls)).collect();
            let mut upper = DMatrix::<f64>::identity(count, count) * ridge;
            for (i, mut sums) in upper.column_iter_mut().enumerate() {
                parts
                    .iter()
                    .for_each(|p| p.add_covariances(controls[i], sums.iter_mut().take(i + 1)));
            }
            (parts, upper.transpose().cholesky())
        };
        Self { controls: count, folds: std::array::from_fn(fold) }
    }

    pub fn fit(&self, row: usize) -> Fit {
        let (mut whole, mut explained) = (0.0, 0.0);
        let slopes = self.folds.each_ref().map(|(parts, factor)| {
            let mut covariances = DVector::zeros(self.controls);
            for part in parts {
                part.add_covariances(row, covariances.iter_mut());
                whole += part.product(row, self.controls + 1) - part.product(row, 0).powi(2);
            }
            let slopes = factor.as_ref().map_or(&covariances * 0.0, |f| f.solve(&covariances));
            explained += slopes.dot(&covariances);
            slopes.data.into()
        });
        let unexplained = if whole > 0.0 { (1.0 - explained / whole).max(0.0).sqrt() } else { 1.0 };
        Fit { slopes, unexplained }
    }
}

pub struct Fit {
    /// For each fold, the coefficient of each control.
    pub slopes: [Vec<f64>; FOLDS],
    /// The share of the row's deviation that is left.
    pub unexplained: f64,
}
