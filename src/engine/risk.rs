//! What a sample's variance cannot show: rare events, heavy tails and rounding.

use super::level::Level;
use super::moments::{Moments, Tally};
use crate::problem::{Kind, Leg};

/// An event that none of `n` paths has hit may still have probability `ln(100) / n`.
const UNSEEN: f64 = 4.6;
/// A mean or a variance that rests on fewer paths than this is not trusted.
const FEW: f64 = 20.0;

/// What one row's sample says of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Risk {
    /// The natural size of the payoff: about the underlying's deviation, or 1 for a digital.
    pub scale: f64,
    /// How far off the mean may be through events that the sample has too few of.
    pub unseen: f64,
    /// The same for the few paths on which two nearly equal payoffs fall on either side of a jump.
    pub spikes: f64,
    /// The size of the underlying, which sets the rounding.
    magnitude: f64,
}

fn deviation(column: &Moments) -> f64 {
    column.variance().sqrt()
}

/// The size of what the underlying may do at the switches that `counts` picks, given whether too
/// few paths have crossed each.
fn hidden(level: &Level, watched: &[Moments], counts: impl Fn(bool, bool) -> bool) -> f64 {
    let sizes = level.program.switches.iter().map(|switch| {
        let (spread, side) = (deviation(&watched[switch.gap]), watched[switch.side]);
        let counted =
            spread > 0.0 && counts(switch.jumps, side.mean.min(1.0 - side.mean) * side.count < FEW);
        f64::from(counted) * watched[switch.size].mean * if switch.jumps { 1.0 } else { spread }
    });
    sizes.sum()
}

/// For a `change` between grids or scenarios, jumps count as rare: few paths fall on either side of
/// one.
pub(super) fn assess(level: &Level, tally: &Tally, row: usize, change: bool) -> Risk {
    let (job, legs) = (level.job, &level.job.rows[row]);
    let (value, watched) = (&tally.pooled[row], &tally.pooled[job.rows.len()..]);
    let inner_jumps = hidden(level, watched, |jumps, _| jumps && change);
    let underlying = &watched[0];
    // If the underlying has hardly moved, it may take several common crossings at once to move it.
    let still = job.steering.is_none() && underlying.squares <= FEW * underlying.extreme().powi(2);
    let mut hidden = hidden(level, watched, |_, rare| rare || still);
    if hidden == 0.0 && underlying.squares == 0.0 && job.steering.is_none() {
        // Nothing says how large a move would be, so a gap's deviation or else 1 stands in.
        let gaps = level.program.switches.iter().map(|switch| deviation(&watched[switch.gap]));
        hidden = gaps.fold(f64::from(job.is_random()), f64::max);
    }
    let spread =
        job.steering.as_ref().map_or(deviation(underlying).max(hidden), |s| s.aim.deviation);
    let size = |leg: &Leg| leg.weight.abs() * if leg.kind.is_flat() { 1.0 } else { spread };
    let extreme = value.extreme();

    let (mut unseen, mut spikes) = (0.0, 0.0);
    for leg in legs {
        let crossed = match level.program.kept {
            // The price's own noise reaches every strike, unless there is none of it.
            Some(_) => extreme > 0.0 || underlying.squares == 0.0,
            None => underlying.least < leg.strike && leg.strike < underlying.most,
        };
        let jumps = leg.kind.is_flat() && leg.kind != Kind::Cash;
        match &job.steering {
            _ if leg.kind.side() != 0.0 && !crossed && spread > 0.0 => unseen += size(leg),
            // The paths on which a digital differs from its fitted curve are few by design.
            Some(steering) if jumps && level.program.kept.is_none() => {
                spikes += size(leg) * steering.aim.weight(steering.crossing(leg.strike));
            }
            None if jumps && change && spread > 0.0 => spikes += size(leg),
            _ if leg.kind.is_flat() => {}
            _ => {
                (unseen, spikes) =
                    (unseen + leg.weight.abs() * hidden, spikes + leg.weight.abs() * inner_jumps)
            }
        }
    }
    if extreme > 0.0 {
        let carriers = match &job.steering {
            Some(steering) => {
                let cash = legs.iter().filter(|leg| leg.kind == Kind::Cash).map(|leg| leg.weight);
                (value.mean - steering.law.discount * cash.sum::<f64>()).abs().max(deviation(value))
                    * value.count
                    / extreme
            }
            None => value.squares / (extreme * extreme),
        };
        unseen += extreme * (1.0 - carriers / FEW).max(0.0);
    }
    let scale = job.inputs.rows[row].iter().map(size).fold(0.0, f64::max);
    let magnitude = job.steering.as_ref().map_or(underlying.mean, |s| s.aim.mean).abs() + spread;
    Risk {
        scale,
        magnitude,
        spikes: 0.5 * UNSEEN * spikes / value.count,
        unseen: UNSEEN * unseen / value.count,
    }
}

impl Risk {
    /// The rounding error of a price over `steps` steps. An option loses digits to its strike in
    /// proportion to how often it is exercised.
    pub fn rounding(&self, legs: &[Leg], price: f64, steps: usize) -> f64 {
        let exercised =
            if price == 0.0 { 0.0 } else { (300.0 * price.abs() / self.scale).min(4.0) };
        let sizes = legs
            .iter()
            .filter(|leg| !leg.kind.is_flat())
            .map(|leg| leg.weight.abs() * self.magnitude);
        f64::EPSILON
            * (16.0 + steps as f64)
            * (256.0 * price.abs() + exercised * sizes.sum::<f64>())
    }
}
