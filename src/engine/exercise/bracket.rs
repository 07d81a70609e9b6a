//! What the levels say of one output: a price's bracket, or a difference of prices.
//!
//! The finest grid's bounds hold for that grid. The changes of the lower bound from grid to grid
//! give the rest: the steps' bias, and the worth of exercise between them. That assumes rules about
//! equally good on all grids, so a share of their gaps counts as noise in each change.

use super::bounds::Bounds;
use super::level::Level;
use super::paths;
use super::reward::Reward;
use crate::engine::multilevel::heavy_tail;
use crate::engine::plan::{Estimate, Output, Tolerance};
use crate::problem::{Kind, Leg};
use crate::stats::bias::{Bias, Noisy};
use crate::stats::student;
use crate::tuning::bias::{ROUGH_PATHS, Z_EARLY, Z_LOWER, Z_UPPER};
use crate::tuning::exercise::*;
use crate::tuning::rare::*;
use crate::tuning::truncation;

/// The parts of an error that work can lessen.
#[derive(Clone, Copy, Debug, Default)]
pub struct Parts {
    /// Half of the gap between the bounds.
    pub rule: f64,
    pub sampling: f64,
    /// What may lie where the finest level has too few paths.
    pub rare: f64,
    pub bias: f64,
    /// The part of that which is not just noise: likely, and surely.
    pub proven_bias: [f64; 2],
}

impl Parts {
    pub fn total(&self) -> f64 {
        self.rule + self.sampling + self.rare + self.bias
    }

    fn add(&mut self, other: Self, factor: f64) {
        self.rule += factor * other.rule;
        self.sampling += factor * other.sampling;
        self.rare += factor * other.rare;
        self.bias += factor * other.bias;
        self.proven_bias = [0, 1].map(|k| self.proven_bias[k] + factor * other.proven_bias[k]);
    }
}

pub struct Standing {
    pub estimate: Estimate,
    pub parts: Parts,
    pub error: f64,
    pub allowed: f64,
    /// For each level, the standard error and the gap of this output.
    pub levels: Vec<[f64; 2]>,
}

/// The levels, from the coarsest up.
pub struct Reading<'l, 'a> {
    pub levels: &'l [Level<'a>],
    /// The order of their bias, if it is to be bounded.
    pub order: Option<i32>,
    pub reward: Reward,
}

/// A weighted sum over the scenarios of the value of holding on.
struct Sum {
    /// Extrapolated.
    lower: Noisy,
    upper: Noisy,
    /// The bias, from changes taken larger and smaller.
    bias: [f64; 3],
    levels: Vec<[f64; 2]>,
}

/// The value of holding on in one scenario.
struct Held {
    ends: [f64; 2],
    std_error: f64,
    parts: Parts,
    levels: Vec<[f64; 2]>,
}

impl Reading<'_, '_> {
    fn top(&self) -> &Level<'_> {
        &self.levels[self.levels.len() - 1]
    }

    fn finest(&self) -> Self {
        Self { levels: &self.levels[self.levels.len() - 1..], order: None, ..*self }
    }

    fn quantile(&self) -> f64 {
        student::quantile(self.top().bounds[0].lower.len() - 1) * SKEW
    }

    /// The share of the last change by which its extrapolation to exercise at all times may be off.
    fn doubt(&self) -> f64 {
        if !self.top().first().choice().always {
            return 0.0;
        }
        // Within a step's reach of the boundary the first date takes much of the value, and the
        // changes fall faster than they will go on to.
        let shares = self.top().bounds.iter().map(|own| own.prompt / own.paths());
        let near = (shares.fold(0.0, f64::max) - PROMPT[0]) / (PROMPT[1] - PROMPT[0]);
        if self.reward.is_rough { ROUGH_REWARD } else { near.clamp(0.0, 1.0) }
    }

    fn sum(&self, weights: &[f64]) -> Sum {
        let means = |level: &Level, part: fn(&Bounds) -> &Vec<f64>| {
            let terms =
                |r: usize| level.bounds.iter().zip(weights).map(move |(own, w)| w * part(own)[r]);
            let replicates = 0..level.bounds[0].lower.len();
            Vec::from_iter(replicates.map(|r| terms(r).sum::<f64>() / level.points as f64))
        };
        let plus = |a: &[f64], factor: f64, b: &[f64]| {
            Vec::from_iter(a.iter().zip(b).map(|(a, b)| a + factor * b))
        };
        let lowers: Vec<_> =
            self.levels.iter().map(|level| means(level, |own| &own.lower)).collect();
        let gaps: Vec<_> = self.levels.iter().map(|level| means(level, |own| &own.gap)).collect();
        let own = |(lower, gap): (&Vec<_>, &Vec<_>)| {
            [Noisy::mean_of(lower).std_error, Noisy::mean_of(gap).value.abs()]
        };
        let (levels, last): (Vec<_>, _) =
            (lowers.iter().zip(&gaps).map(own).collect(), lowers.len() - 1);
        let changes: Vec<_> =
            lowers.windows(2).map(|pair| plus(&pair[1], -1.0, &pair[0])).collect();
        let (lower, bias) = match self.order.zip(changes.last()) {
            Some((order, change)) => {
                let noisy = |(change, ends): (&Vec<f64>, &[[f64; 2]])| {
                    let own = Noisy::mean_of(change);
                    let rules = RULE_SHARE * ends[0][1].hypot(ends[1][1]);
                    Noisy { std_error: own.std_error.hypot(rules), ..own }
                };
                let changes: Vec<_> = changes.iter().zip(levels.windows(2)).map(noisy).collect();
                let bounds = &self.top().bounds[0];
                let roughness = (ROUGH_PATHS * bounds.rough / bounds.paths()).min(1.0);
                let bias = Bias { order, romberg: true, roughness };
                let lower = plus(&lowers[last], (2f64.powi(order) - 1.0).recip(), change);
                // Grids that halve may all miss a peak in time by as much.
                let steps = self.top().first().grid.steps() as f64;
                let peak = PEAK_IN_TIME * f64::from(self.reward.reads_time) / (steps * steps);
                let missed = peak * Noisy::mean_of(&lower).value.abs();
                let doubted = |z| self.doubt() * changes[last - 1].size(z);
                let bound = |z| bias.bound(&changes, z).max(doubted(z)).max(missed);
                (lower, [Z_UPPER, Z_LOWER, Z_EARLY].map(bound))
            }
            None => (lowers[last].clone(), [0.0; 3]),
        };
        let upper = Noisy::mean_of(&plus(&lower, 1.0, &gaps[last]));
        Sum { lower: Noisy::mean_of(&lower), upper, bias, levels }
    }

    /// The natural size of the payoff.
    pub fn scale(&self) -> f64 {
        let (simulation, bounds) = (self.top().first(), &self.top().bounds[0]);
        let size = |leg: &Leg| {
            leg.weight.abs() * if leg.kind.is_flat() { 1.0 } else { bounds.deviation() }
        };
        simulation.job.inputs.legs().map(size).fold(0.0, f64::max)
    }

    /// What may lie where too few paths have been, for the lower and the upper bound.
    fn unseen(&self, scenario: usize) -> [f64; 2] {
        let (simulation, bounds) =
            (&self.top().simulations[scenario], &self.top().bounds[scenario]);
        let (job, seen, count) = (simulation.job, bounds.underlying, bounds.paths());
        if simulation.program.noise.count() + simulation.program.jumps.len() == 0
            || simulation.grid.steps() == 0
        {
            return [0.0; 2];
        }
        let is_missed = |leg: &Leg| match leg.kind {
            Kind::Cash => false,
            Kind::Forward => seen.squares == 0.0,
            _ => !(seen.least..=seen.most).contains(&leg.strike),
        };
        let share = if job.inputs.legs().any(is_missed) { 1.0 } else { UNSEEN_SHARE };
        let triggers =
            self.top().first().job.triggers.iter().filter(|own| own.reached < PROBE_REACHED);
        let size = share * self.scale() + triggers.map(|trigger| trigger.size).sum::<f64>();
        let widening = paths::widening(simulation);
        let weight = ((1.0 + widening).sqrt() * (EDGE_PATHS / count).powf(widening)).min(1.0);
        bounds.spreads.map(|spread| UNSEEN * (weight * size + heavy_tail(&spread, None)) / count)
    }

    fn held(&self, scenario: usize) -> Held {
        let (simulation, quantile) = (&self.top().simulations[scenario], self.quantile());
        let weights =
            Vec::from_iter((0..self.top().bounds.len()).map(|own| f64::from(own == scenario)));
        let (Sum { lower, upper, bias, levels }, unseen) =
            (self.sum(&weights), self.unseen(scenario));
        let noises =
            [quantile * lower.std_error + unseen[0], quantile * upper.std_error + unseen[1]];
        let mut ends = [lower.value - noises[0] - bias[0], upper.value + noises[1] + bias[0]];
        // With exact steps, exercise at fewer times is never worth more.
        if self.order.is_some() && simulation.program.weak_order.is_none() {
            let least = self.finest().held(scenario).ends[0];
            ends = if least < lower.value { [ends[0].max(least), ends[1]] } else { ends };
        }
        // Well inside the region of exercise, more dates only bring holding on nearer to today.
        let bounds = &self.top().bounds[scenario];
        if self.order.is_some()
            && simulation.choice().always
            && bounds.prompt > WELL_INSIDE * bounds.paths()
        {
            let own = self.finest().held(scenario).ends;
            ends = if own[1] < bounds.today { own } else { ends };
        }
        let (rule, rare) = ((upper.value - lower.value) / 2.0, (unseen[0] + unseen[1]) / 2.0);
        let sampling = quantile * (lower.std_error + upper.std_error) / 2.0;
        let parts = Parts { rule, sampling, rare, bias: bias[0], proven_bias: [bias[1], bias[2]] };
        Held { ends, std_error: lower.std_error.max(upper.std_error), parts, levels }
    }

    /// Whether to stop today, on the finest grid.
    pub fn stops_today(&self, scenario: usize) -> bool {
        let [low, high] = self.finest().held(scenario).ends;
        self.top().bounds[scenario].today >= (low + high) / 2.0
    }

    fn rounding(&self, value: f64) -> f64 {
        let (steps, bounds) = (self.top().first().grid.steps() as f64, &self.top().bounds[0]);
        let size = value.abs() + if value == 0.0 { 0.0 } else { bounds.underlying.mean.abs() };
        f64::EPSILON * (ROUNDING_STEPS + steps) * ROUNDING_ULPS * size * steps.min(1.0)
    }

    fn price(&self, tolerance: &Tolerance) -> Standing {
        let (simulation, Held { ends, std_error, parts, levels }) =
            (self.top().first(), self.held(0));
        let floor = if simulation.has_floor() && simulation.choice().outputs.is_empty() {
            0.0
        } else {
            f64::NEG_INFINITY
        };
        let [low, high] =
            ends.map(|end| simulation.side() * end.max(self.top().bounds[0].today).max(floor));
        let (middle, model) = ((low + high) / 2.0, simulation.job.inputs.bias);
        let (margin, width) = (self.rounding(middle) + model, (high - low).abs());
        let allowed = tolerance.allowed(middle, SMALL_PRICE * self.scale());
        // Where stopping today beats all later dates, its reward is the likeliest price.
        let today = self.top().bounds[0].today;
        let is_today = self.finest().held(0).ends[1].max(ends[0]) <= today;
        let (value, error) = match is_today && width + margin <= allowed {
            true => (low, width + margin),
            false => (middle, width / 2.0 + margin),
        };
        let least = if simulation.side() > 0.0 { floor } else { f64::NEG_INFINITY };
        let estimate = Estimate {
            value,
            std_error: Some(std_error),
            bias: Some((parts.rule + parts.bias).min(error) + model),
            bracket: Some([(low.min(high) - margin).max(least), low.max(high) + margin]),
            ..Estimate::default()
        };
        Standing { estimate, parts, error, allowed, levels }
    }

    /// That of the lower bounds. The same difference of the gaps stands for the rules' own error.
    fn difference(&self, output: &Output, tolerance: &Tolerance) -> Standing {
        let (stencil, top) = (&output.stencil, self.top());
        let stops: Vec<_> =
            (0..top.bounds.len()).map(|scenario| self.stops_today(scenario)).collect();
        let sum = |weights: &[f64]| {
            let each = || weights.iter().zip(&stops).zip(&top.bounds);
            let mut sum = self
                .sum(&Vec::from_iter(each().map(|((&w, &stops), _)| if stops { 0.0 } else { w })));
            let today =
                each().filter(|own| *own.0.1).map(|((w, _), own)| w * own.today).sum::<f64>();
            (sum.lower.value, sum.upper.value) = (sum.lower.value + today, sum.upper.value + today);
            sum
        };
        let (Sum { lower, upper, bias, mut levels }, gap) =
            (sum(&stencil.weights), sum(&stencil.check).lower);
        let is_held = f64::from(stops.contains(&false));
        let unseen = self.unseen(0)[0] * GREEK_REACH * stencil.unit * is_held;
        let mut parts = Parts {
            rule: (upper.value - lower.value).abs(),
            sampling: self.quantile() * lower.std_error,
            rare: unseen,
            bias: bias[0],
            proven_bias: [bias[1], bias[2]],
        };
        // Holding on may still be better where a scenario stops today.
        for (scenario, weight) in stencil.weights.iter().enumerate().filter(|own| stops[own.0]) {
            let held = self.held(scenario);
            let slack = (held.ends[1] - top.bounds[scenario].today).max(0.0);
            let factor = weight.abs() * slack / held.parts.total().max(1e-300);
            parts.add(held.parts, factor);
            let pairs = levels.as_flattened_mut().iter_mut().zip(held.levels.as_flattened());
            pairs.for_each(|(sum, own)| *sum += factor * own);
        }
        let value = top.first().side() * lower.value;
        let least = stencil.least_share(tolerance.relative) * self.scale() * stencil.unit;
        let allowed = tolerance.allowed(value, least);
        let gain = stencil.weights.iter().map(|weight| weight.abs()).sum::<f64>();
        let cut = gap.value.abs().max(stencil.floor * value.abs());
        // Across the boundary of exercise the price has no second derivative.
        let is_across = stops.contains(&true) && stops.contains(&false);
        let is_long = gap.size(-truncation::Z_PROVEN) > truncation::OF_TOLERANCE * allowed;
        let estimate = Estimate {
            value,
            std_error: Some(lower.std_error),
            bias: Some(parts.rule + parts.bias + cut),
            truncation: if is_long || is_across { gap.value.abs().max(allowed) } else { 0.0 },
            ..Estimate::default()
        };
        // Noise in the stencil's own error falls with more paths.
        parts.sampling += cut.min(truncation::Z_PROVEN * gap.std_error);
        let rounding = gain * self.rounding(self.price(tolerance).estimate.value);
        let error =
            (parts.total() + (cut - truncation::Z_PROVEN * gap.std_error).max(0.0)).max(rounding);
        Standing { estimate, parts, error, allowed, levels }
    }

    pub fn standing(&self, output: &Output, tolerance: &Tolerance) -> Standing {
        if output.is_price { self.price(tolerance) } else { self.difference(output, tolerance) }
    }
}
