//! Newton's control: the gains of a hedge with the expansion's delta, which have mean zero.
//! Source: Takahashi and Uchida (2005), equation (18).
//!
//! The gains are `Σ ∇V(t, X)·b ΔW`, with `V` the expansion's price. Their mean is zero for any `V`
//! and any noise of mean zero, and they cancel the payoff's noise as far as `V` is right.
//!
//! At each step the underlying's mean and deviation are taken as linear in the states, around the
//! path without noise. That keeps the delta right to second order, for any model, from one table.

use ndarray::Array2;

use super::builder::{Builder, Path};
use super::program::Tables;
use crate::expansion::Expanded;
use crate::graph::{Expr, Var};
use crate::problem::{Inputs, Kind};
use crate::sde::Field;

/// The columns of a step: four numbers, then for each state the slopes of the mean and deviation.
const LEADING: usize = 4;

/// Adds the discounted gains on `path` of a hedge for each of `kinds`.
pub(super) fn hedge<'g>(
    builder: &mut Builder<'_, 'g>,
    path: &Path<'g>,
    kinds: &[Kind],
) -> Vec<Expr<'g>> {
    let (sde, graph) = (builder.sde, builder.sde.graph);
    let column = |index: usize| graph.var(Var::Input(1 + index));
    let [mean, deviation, least, skew] = std::array::from_fn(column);
    let root_step = graph.var(Var::Step).sqrt();
    let increments = builder.step.noise.increments(sde).into_iter().map(|z| z * root_step);
    let shocks = Field::combine(increments.zip(sde.diffusion.iter().cloned()));
    let linear = |start: Expr<'g>, part: usize, value: &dyn Fn(usize) -> Expr<'g>| {
        (0..sde.states()).fold(start, |sum, i| sum + column(LEADING + 2 * i + part) * value(i))
    };
    let (state, shock, zero) = (|i| graph.state(i), |i| shocks.get(graph, i), graph.number(0.0));
    let (mean, width) = (linear(mean, 0, &state), 1.0 / linear(deviation, 1, &state).max(least));
    let (mean_move, deviation_move) = (linear(zero, 0, &shock), linear(zero, 1, &shock));

    let [discount] = builder.constants();
    let gains = kinds.iter().enumerate().map(|(leg, &kind)| {
        let strike = builder.constant(1 + leg);
        let d = ((mean - strike) * width).max(-30.0).min(30.0);
        let gain = match kind {
            Kind::Cash => zero,
            Kind::Forward => mean_move,
            Kind::Call | Kind::Put => {
                let curvature = mean_move * (d * d - 1.0) - deviation_move * d * d * d;
                let delta = d.norm_cdf() - f64::from(kind == Kind::Put);
                delta * mean_move + d.norm_pdf() * (deviation_move + skew * curvature)
            }
            _ => {
                let density = d.norm_pdf() * width * (1.0 + skew * d * (3.0 - d * d));
                density * (mean_move - d * deviation_move) * kind.side()
            }
        };
        let gain = path.read(&[gain])[0];
        discount * builder.accumulator("Newton's control", |sum| sum + gain)
    });
    gains.collect()
}

pub fn tables(expanded: &Expanded, times: &[f64], inputs: &Inputs) -> Tables {
    let mut rows = Vec::new();
    for ends in times.windows(2) {
        // Just after the start of the step, and so after any fixing there.
        let local = expanded.at(ends[0] + 1e-9 * (ends[1] - ends[0]));
        let live =
            local.law.deviation > 1e-6 * expanded.law.deviation && expanded.law.deviation > 0.0;
        let deviation = if live { local.law.deviation } else { 1.0 };
        let slopes = (local.slopes.iter().zip(&local.variance_slopes))
            .map(|(&p, r)| if live { [p, r / (2.0 * deviation)] } else { [0.0; 2] });
        let at_path =
            |part: usize| slopes.clone().zip(&local.states).map(|(s, x)| s[part] * x).sum::<f64>();
        let mean = local.law.forward + local.law.shift - at_path(0);
        rows.extend([
            mean,
            deviation - at_path(1),
            0.1 * deviation,
            if live { local.law.skew } else { 0.0 },
        ]);
        rows.extend(slopes.flatten());
    }
    let steps = times.len() - 1;
    Tables {
        constants: [expanded.law.discount]
            .into_iter()
            .chain(inputs.legs().map(|leg| leg.strike))
            .collect(),
        steps: Array2::from_shape_vec((steps, rows.len() / steps), rows).expect("rows are alike"),
        legs: Vec::new(),
    }
}
