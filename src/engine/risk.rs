//! What a sample's variance cannot show: rare events, heavy tails and rounding.

use super::level::Level;
use super::moments::{Moments, Tally};
use crate::problem::Leg;

/// An event that none of `n` paths has hit may still have probability `ln(100) / n`.
const UNSEEN: f64 = 4.6;
/// A variance that rests on fewer paths than this is not trusted.
const FEW: f64 = 20.0;

/// What one row's sample says of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Risk {
    /// The natural size of the payoff: about the underlying's deviation, or 1 for a digital.
    pub scale: f64,
    /// How far off the mean may be through events that the sample has too few of.
    pub unseen: f64,
}

pub(super) fn assess(level: &Level, tally: &Tally, row: usize) -> Risk {
    let legs = &level.job.inputs.rows[row];
    let (value, watched) = (&tally.pooled[row], &tally.pooled[level.job.inputs.rows.len()..]);
    let deviation = |column: &Moments| column.variance().sqrt();
    let underlying = &watched[0];

    let mut hidden = 0.0;
    for switch in &level.program.switches {
        let (spread, share) = (deviation(&watched[switch.gap]), watched[switch.side].mean);
        if spread > 0.0 && share.min(1.0 - share) * value.count < FEW {
            hidden += watched[switch.size].mean * if switch.jumps { 1.0 } else { spread };
        }
    }
    let spread = deviation(underlying).max(hidden);
    let size = |leg: &Leg| leg.weight.abs() * if leg.kind.is_flat() { 1.0 } else { spread };
    let mut unseen = 0.0;
    for leg in legs {
        let crossed = underlying.least < leg.strike && leg.strike < underlying.most;
        if leg.kind.side() != 0.0 && !crossed && spread > 0.0 {
            unseen += size(leg);
        } else if !leg.kind.is_flat() {
            unseen += leg.weight.abs() * hidden;
        }
    }
    let extreme = (value.most - value.mean).max(value.mean - value.least);
    if extreme > 0.0 {
        unseen += extreme * (1.0 - value.squares / (extreme * extreme) / FEW).max(0.0);
    }
    Risk { scale: legs.iter().map(size).fold(0.0, f64::max), unseen: UNSEEN * unseen / value.count }
}

/// The rounding error of a price over `steps` steps. An option loses digits to its strike in
/// proportion to how often it is exercised.
pub(super) fn rounding(legs: &[Leg], price: f64, scale: f64, steps: usize) -> f64 {
    let exercised = if price == 0.0 { 0.0 } else { (10.0 * price.abs() / scale).min(1.0) };
    let strikes =
        legs.iter().filter(|leg| !leg.kind.is_flat()).map(|leg| (leg.weight * leg.strike).abs());
    f64::EPSILON * (16.0 + steps as f64) * (64.0 * price.abs() + exercised * strikes.sum::<f64>())
}
