//! The direction of a price's own noise that moves the underlying most on a path: each step's
//! deviation times the underlying's exposure to it. Its length is known only at maturity, so the
//! observers are replayed then, on copies of the price along it.

use super::split::{Parts, Split};
use crate::estimator::builder::{Builder, Path};
use crate::estimator::direction::{self, Draw};
use crate::expansion::Expanded;
use crate::graph::{Expr, Var};
use crate::grid::Grid;
use crate::sde::Sde;

/// How one step's return enters the underlying. With the underlying less the strike as `P − N`,
/// both positive, `weight` is its effect on `log(P/N)`, and `damping` that on `log √(P N)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exposure {
    pub weight: f64,
    pub damping: f64,
}

impl Exposure {
    pub const TERMINAL: Self = Self { weight: 1.0, damping: 0.5 };

    /// For each step of `grid`, along the path without noise.
    pub fn along(expanded: &Expanded, price: usize, strike: f64, grid: &Grid) -> Vec<Self> {
        let middles = grid.times.windows(2).map(|ends| (ends[0] + ends[1]) / 2.0);
        let (mut later, mut sums, mut parts) = (0.0, [0.0; 2], Vec::new());
        for effect in middles.rev().map(|time| expanded.first.elasticity(price, time)) {
            sums[usize::from(effect < later)] += f64::abs(effect - later);
            parts.push(sums);
            later = effect;
        }
        // What is fixed joins the side that it is on, unless that side has nothing else.
        let fixed = expanded.law.forward - strike - later;
        let least = 1e-6 * (sums[0] + sums[1]);
        let wholes = [(sums[0], fixed), (sums[1], -fixed)].map(|(sum, fixed)| match sum > least {
            true if sums[0].min(sums[1]) > least => sum + fixed.max(0.0),
            true => sum,
            false => f64::INFINITY,
        });
        // Rounded, so that steps between two dates are equal.
        let share = |part: f64, whole: f64| (part / whole * 65_536.0).round() / 65_536.0;
        let exposure = |parts: [f64; 2]| {
            let [up, down] = [0, 1].map(|side| share(parts[side], wholes[side]));
            Self { weight: up - down, damping: (up + down) / 2.0 }
        };
        let all: Vec<_> = parts.into_iter().rev().map(exposure).collect();
        let usable = all.iter().any(|exposure| exposure.weight != 0.0);
        if usable { all } else { vec![Self::TERMINAL; all.len()] }
    }
}

pub fn applies<'g>(sde: &Sde<'g>, split: &Split<'g>) -> bool {
    sde.maxima.is_empty() && split.integrates_only_the_price(sde)
}

pub struct Line<'g> {
    /// The path of the other noises, with its weight.
    pub path: Path<'g>,
    pub across: Expr<'g>,
    /// The first of the two inputs that hold a step's [`Exposure`], and their values.
    pub first_input: usize,
    pub weight: Expr<'g>,
    pub damping: Expr<'g>,
    /// A step's changes on the path.
    pub changes: Parts<'g>,
    /// The own noise, summed with those weights, and its variance.
    pub along: Expr<'g>,
    pub variance: Expr<'g>,
}

impl<'g> Line<'g> {
    pub fn new(builder: &mut Builder<'_, 'g>, changes: Parts<'g>) -> Self {
        let Draw { z, weight: across, .. } = Draw::new(builder, 0);
        let path = direction::copy_at(builder, z);
        let first_input = builder.reserve_inputs(2);
        let [weight, damping] = [0, 1].map(|i| z.graph.var(Var::Input(first_input + i)));
        let [centre, variance, own] = path.each([changes.centre, changes.variance, changes.own]);
        let changes = Parts { centre, variance, own };
        let (along, variance) =
            (builder.total(weight * own), builder.total(weight * weight * variance));
        Self { path, across, first_input, weight, damping, changes, along, variance }
    }

    /// The path's own place on the line: a normal, independent of the line.
    pub fn place(&self) -> Expr<'g> {
        self.along / self.variance.sqrt()
    }

    /// The multiple of each step's weighted variance that moves the path to the place `z`.
    pub fn distance(&self, builder: &mut Builder<'_, 'g>, z: Expr<'g>) -> Expr<'g> {
        builder.replayed((z - self.place()) / self.variance.sqrt())
    }
}

/// Replays the observers on a price, given on dates and after steps, and gives the underlying
/// there.
pub fn replay<'g>(
    builder: &mut Builder<'_, 'g>,
    (full, split): (&Sde<'g>, &Split<'g>),
    path: &Path<'g>,
    [price, stepped]: [Expr<'g>; 2],
) -> Expr<'g> {
    let graph = full.graph;
    let copies: Vec<_> =
        split.observers.iter().map(|&s| builder.replayed(full.initial[s])).collect();
    let copy_of = |state: usize| Some(copies[split.observers.iter().position(|&s| s == state)?]);
    let read = |expr: Expr<'g>, price: Expr<'g>, time: Expr<'g>| {
        graph.substitute(&[expr], |var| match var {
            Var::Time => Some(time),
            Var::State(state) if state == split.price => Some(price),
            var => var.state().map(|s| copy_of(s).unwrap_or_else(|| graph.state(path.place(s)))),
        })[0]
    };
    let (time, h) = (graph.var(Var::Time), graph.var(Var::Step));
    for (schedule, event) in full.events.iter().enumerate() {
        for (copy, value) in
            event.iter().filter_map(|&(state, value)| Some((copy_of(state)?, value)))
        {
            builder.replay_event(schedule, copy, read(value, price, time));
        }
    }
    let drifts = split.observers.iter().map(|&state| full.ito_drift(state)).zip(&copies);
    let mut before = None;
    for (drift, &copy) in drifts.filter(|(drift, _)| !drift.is_zero()) {
        let before = *before.get_or_insert_with(|| {
            let before = builder.replayed(split.initial);
            builder.replay_step(before, stepped);
            before
        });
        let ends =
            read(drift, before, time + h * 1e-9) + read(drift, stepped, time + h * (1.0 - 1e-9));
        builder.replay_step(copy, copy + ends * (h * 0.5));
        builder.step.limit_order(2);
    }
    read(full.underlying, price, time)
}
