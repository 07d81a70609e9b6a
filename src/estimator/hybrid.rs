//! The hybrid control: the payoff of the second-order expansion, on the path's own increments.
//! Source: Takahashi and Uchida (2005), section 2.1.
//!
//! With `Z` the normalised first-order noise, the control is the payoff of
//! `mean + deviation (Z + skew (Z² − 1))` less its mean. That mean is exact for Gaussian noise, so
//! the control adds no bias, and what it leaves of the payoff is of third order in the noise.
//!
//! The paper exercises where the first-order term is in the money. Exercising where the quadratic
//! is costs no more, and does far better away from the money.

use ndarray::Array2;

use super::builder::{Builder, Path};
use super::program::Tables;
use crate::expansion::Law;
use crate::graph::{Expr, Var};
use crate::problem::{Inputs, Kind};

/// Adds the normalised first-order noise `Z` of `path`, and gives its control for a kind of leg
/// at a strike, less the control's mean.
pub(super) fn attend<'g>(
    builder: &mut Builder<'_, 'g>,
    path: &Path<'g>,
) -> impl Fn(Kind, Expr<'g>) -> Expr<'g> + use<'g> {
    let graph = builder.sde.graph;
    let increments = path.read(&builder.step.noise.increments(builder.sde));
    let z = builder.accumulator("the hybrid control", |z| {
        (1..).zip(increments).fold(z, |sum, (column, dw)| sum + graph.var(Var::Input(column)) * dw)
    });
    let [mean, deviation, skew, discount] = builder.constants();
    let quadratic =
        builder.result("the hybrid control", mean + deviation * (z + skew * (z * z - 1.0)));
    move |kind, strike| {
        let (crossing, side) = (graph.var(Var::Input(2)), kind.side());
        let chance = (crossing * -side).norm_cdf();
        let expected = match kind {
            _ if side == 0.0 => kind.payoff(mean - strike),
            _ if kind.is_flat() => chance,
            _ => {
                (mean - strike) * side * chance
                    + deviation * (1.0 + skew * crossing) * crossing.norm_pdf()
            }
        };
        let amount = match kind {
            Kind::Put => strike - quadratic,
            _ if kind.is_flat() => graph.number(1.0),
            _ => quadratic - strike,
        };
        let exercised = ((z - crossing) * side + f64::from(side == 0.0)).greater(0.0);
        discount * (amount * exercised - expected)
    }
}

/// `loadings` are the effects of the steps' normals. They are normalised on the simulation's own
/// grid, so that the control's mean is exact.
pub fn tables(law: Law, loadings: Array2<f64>, inputs: &Inputs) -> Tables {
    let mixed = inputs.correlation().map_or_else(|| loadings.clone(), |c| loadings.dot(&c));
    let deviation = (&mixed * &loadings).sum().max(0.0).sqrt();
    // Without noise there is nothing to control.
    let live = deviation > 0.0;
    let law = Law { deviation, discount: if live { law.discount } else { 0.0 }, ..law };
    Tables {
        constants: constants(law).into(),
        steps: loadings.mapv(|q| if live { q / deviation } else { 0.0 }),
        legs: inputs.legs().map(|leg| law.crossing(leg.strike)).collect(),
    }
}

pub fn constants(law: Law) -> [f64; 4] {
    [law.forward + law.shift, law.deviation, law.skew, law.discount]
}
