//! The steps of the lowest level: the fewest that see about all of the noise.

use ndarray::{Array2, Axis};

use super::compiled::Compiled;
use super::method::Method;
use crate::expansion::Expanded;
use crate::grid::Grid;
use crate::problem::Inputs;
use crate::tuning::base_grid::*;

/// Each loading times the root of its step: the effect of a unit normal.
pub fn effects(expanded: &Expanded, grid: &Grid, explicit: bool) -> Array2<f64> {
    let mut loadings = expanded.first.loadings(grid, explicit);
    for (mut row, ends) in loadings.axis_iter_mut(Axis(0)).zip(grid.times.windows(2)) {
        row *= (ends[1] - ends[0]).sqrt();
    }
    loadings
}

/// `own` is the expansion of the underlying, if it has one.
pub fn steps(
    compiled: &Compiled,
    inputs: &Inputs,
    own: Option<&Expanded>,
    method: &Method,
) -> usize {
    let fewest = |expanded: &Expanded| {
        let sees = |steps: &usize| {
            let grid = Grid::new(inputs, *steps, method.grid_exponent, 0);
            let seen = effects(expanded, &grid, method.scheme.is_explicit()).pow2().sum();
            SEEN.contains(&(seen / expanded.gross_variance))
        };
        (0..MOST_STEPS.ilog2()).map(|k| 1 << k).find(sees).unwrap_or(MOST_STEPS)
    };
    let following = compiled.facts().roots(inputs).into_iter().map(|root| {
        let reverting = (root.reversions / REVERSIONS_PER_STEP).min(MOST_FOR_REVERSION);
        reverting.max((root.swings / SWINGS_PER_STEP).min(MOST_FOR_SWINGS)).ceil() as usize
    });
    let seeing = match own.filter(|own| own.gross_variance > 0.0) {
        Some(own) => fewest(own),
        None => compiled.proxy().and_then(|proxy| proxy.expand(inputs)).map_or(
            UNSOLVED_STEPS,
            |proxy| if proxy.gross_variance > 0.0 { fewest(&proxy) } else { 1 },
        ),
    };
    following.fold(seeing, usize::max)
}
