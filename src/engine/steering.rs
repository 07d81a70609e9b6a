//! What the default method learns from the expansion before it draws a path.

use ndarray::{Array2, Axis};

use super::Compiled;
use crate::estimator::Aim;
use crate::expansion::{Expanded, Law};
use crate::grid::Grid;
use crate::problem::{Inputs, Kind, Leg, Problem};

/// The first coordinate is drawn this much wider than a normal, so that the weighted integrand
/// dies away at both ends and Sobol's points integrate it at their best rate.
const WIDTH: f64 = 1.2;
/// Beyond this many deviations a probability is no longer a floating-point number.
const FARTHEST: f64 = 36.0;
/// The most steps that the lowest grid is given.
const MAX_BASE_STEPS: usize = 1 << 12;

pub(super) struct Steering {
    pub aim: Aim,
    pub law: Law,
    never_negative: bool,
    mean_is_known: bool,
}

impl Steering {
    pub fn new(law: Law, never_negative: bool, mean_is_known: bool) -> Self {
        let curvature = (2.0 * law.skew).abs().clamp(1e-3, 3.0).copysign(law.skew);
        let mean = law.forward + if mean_is_known { 0.0 } else { law.shift };
        // A control needs a tail that the sample covers.
        let controlled = mean_is_known && curvature < 0.7 && (never_negative || curvature > -0.7);
        let aim = Aim {
            controlled,
            centre: 0.0,
            focus: 0.0,
            width: WIDTH,
            curvature,
            mean,
            deviation: law.deviation,
        };
        Self { aim, law, never_negative, mean_is_known }
    }

    /// Draws the first coordinate over all that may matter, since the expansion is a poor guide to
    /// a far tail: a fat one reaches a strike much sooner.
    ///
    /// In a `conditional` price a large variance pays on either side, and the controls need both
    /// tails of the normal, so the draw keeps them.
    pub fn widen(&mut self, conditional: bool) {
        let Aim { centre, width, .. } = &mut self.aim;
        let doubted = if conditional { *centre } else { *centre - centre.clamp(-2.5, 2.5) };
        *centre -= doubted / 2.0;
        *width = width.hypot(doubted / 2.5).hypot(if conditional { 0.9 } else { 0.0 });
    }

    /// About where along the direction the underlying crosses `strike`.
    pub fn crossing(&self, strike: f64) -> f64 {
        let (Aim { mean, deviation, .. }, curvature) = (self.aim, 2.0 * self.law.skew);
        // A power of the underlying is about Gaussian: the first if it is, the zeroth if lognormal.
        let power = 1.0 - curvature * mean / deviation;
        let along = |log: f64, power: f64| {
            if power.abs() < 1e-6 { log } else { (power * log).exp_m1() / power }
        };
        let z = if strike > 0.0 && mean > 0.0 && power.abs() <= 1.5 {
            along((strike / mean).ln(), power) * mean / deviation
        } else {
            // Far from the money a curvature is not to be trusted to bend the tail inward.
            let z = (strike - mean) / deviation;
            let bend = self.aim.curvature * z;
            if bend > 0.0 { bend.ln_1p() / self.aim.curvature } else { z }
        };
        (z + curvature / 2.0).clamp(-FARTHEST, FARTHEST)
    }

    /// Whether a smooth curve can follow the underlying: not if many paths are absorbed at zero.
    pub fn fits(&self, problem: &Problem) -> bool {
        !(self.never_negative && problem.states.iter().any(|state| state.absorbing))
            || self.crossing(1e-9 * self.aim.mean) < -1.8
    }

    /// `leg` as cash and the leg that is out of the money, where parity is exact. That leaves
    /// less to sample, and turns a heavy tail into a bounded payoff.
    fn out_of_the_money(&self, leg: Leg) -> [Option<Leg>; 2] {
        let cash =
            |amount: f64| Some(Leg { kind: Kind::Cash, strike: 0.0, weight: leg.weight * amount });
        let side = leg.kind.side();
        let certain =
            self.never_negative && (leg.strike < 0.0 || (leg.strike == 0.0 && !leg.kind.is_flat()));
        let pivot = if leg.kind.is_flat() { 0.0 } else { 2.0 * self.law.skew };
        let in_the_money =
            if certain { side > 0.0 } else { side * (self.crossing(leg.strike) - pivot) < 0.0 };
        let (kind, weight) =
            (leg.kind.opposite(), if leg.kind.is_flat() { -leg.weight } else { leg.weight });
        let opposite = (!certain).then_some(Leg { kind, weight, ..leg });
        match leg.kind {
            Kind::Forward if self.mean_is_known => [cash(self.aim.mean - leg.strike), None],
            _ if certain && side < 0.0 => [None, None],
            _ if !in_the_money => [Some(leg), None],
            kind if kind.is_flat() => [cash(1.0), opposite],
            _ if self.mean_is_known => [cash(side * (self.aim.mean - leg.strike)), opposite],
            _ => [Some(leg), None],
        }
    }

    /// Rewrites the rows by parity, and aims at where they then pay.
    pub fn aim_at(&mut self, rows: &mut [Vec<Leg>], sure_discount: bool) {
        for legs in rows.iter_mut() {
            *legs = legs.iter().flat_map(|&leg| self.out_of_the_money(leg)).flatten().collect();
        }
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for leg in rows.iter().flatten().filter(|leg| leg.kind != Kind::Cash || !sure_discount) {
            let (side, peak) =
                (leg.kind.side(), if leg.kind.is_flat() { 0.0 } else { self.aim.curvature });
            let likeliest = match leg.kind {
                Kind::Forward | Kind::Cash => peak,
                _ if side > 0.0 => self.crossing(leg.strike).max(peak.max(0.0)),
                _ => self.crossing(leg.strike).min(peak.min(0.0)),
            };
            (low, high) = (low.min(likeliest), high.max(likeliest));
        }
        if low <= high {
            self.aim.centre = (low + high) / 2.0;
            self.aim.focus = self.aim.centre;
            self.aim.width = WIDTH.hypot((high - low) / 3.0);
        }
    }
}

/// Each loading times the root of its step: the effect of a unit normal.
pub(super) fn effects(expanded: &Expanded, grid: &Grid, explicit: bool) -> Array2<f64> {
    let mut loadings = expanded.first.loadings(grid, explicit);
    for (mut row, ends) in loadings.axis_iter_mut(Axis(0)).zip(grid.times.windows(2)) {
        row *= (ends[1] - ends[0]).sqrt();
    }
    loadings
}

/// The fewest steps that see about all of the noise. Coarser grids can agree with each other
/// only because none of them sees it.
pub(super) fn base_steps(
    compiled: &Compiled,
    inputs: &Inputs,
    own: Option<&Expanded>,
    exponent: f64,
    explicit: bool,
) -> usize {
    let fewest = |expanded: &Expanded| {
        let sees = |steps: &usize| {
            let seen =
                effects(expanded, &Grid::new(inputs, *steps, exponent, 0), explicit).pow2().sum();
            (0.6 * expanded.gross_variance..=1.6 * expanded.gross_variance).contains(&seen)
        };
        (0..MAX_BASE_STEPS.ilog2()).map(|k| 1 << k).find(sees).unwrap_or(MAX_BASE_STEPS)
    };
    // Steps that outlast a variance's memory all miss its swings alike.
    let least = (compiled.facts().reversions(inputs) / 3.0).ceil().min(256.0) as usize;
    let seeing = match own.filter(|own| own.gross_variance > 0.0) {
        Some(own) => fewest(own),
        // Equations that the solver gives up on are rough, or blow up.
        None => compiled
            .proxy()
            .and_then(|proxy| proxy.expand(inputs))
            .map_or(32, |proxy| if proxy.gross_variance > 0.0 { fewest(&proxy) } else { 1 }),
    };
    seeing.max(least)
}
