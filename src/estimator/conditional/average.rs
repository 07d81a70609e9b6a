//! A smooth underlying that reads the price at many times, such as an average or a forward start.
//!
//! Its own noise is integrated out along the direction that moves the underlying most on that path:
//! each step's deviation times the underlying's exposure to it. That direction is known only at
//! maturity, so the observers are replayed then, on copies of the price along it. Three copies fit
//! a curve and a fourth samples what it misses, as in pre-integration, which is unbiased.

use super::split::{Split, Stepped};
use super::transforms::{self, Exponent};
use crate::error::Result;
use crate::estimator::builder::{Builder, Path};
use crate::estimator::curve::Fit;
use crate::estimator::direction::{self, Constants, Draw, unless_sure};
use crate::estimator::program::{Program, Recipe};
use crate::expansion::Expanded;
use crate::graph::{Expr, Var};
use crate::grid::Grid;
use crate::problem::Problem;
use crate::sde::Sde;
use crate::tuning::importance::{MOST_CURVATURE, WIDTH};

/// How one step's return enters the underlying. With the underlying less the strike as `P − N`, both
/// positive, `weight` is its effect on `log(P/N)`, and `damping` that on `log √(P N)`.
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
    !split.simulated.is_empty() && sde.maxima.is_empty() && split.integrates_only_the_price(sde)
}

/// Replays the observers on the price `S₀ exp(log)`, and gives the underlying there.
fn replay<'g>(
    builder: &mut Builder<'_, 'g>,
    (full, split): (&Sde<'g>, &Split<'g>),
    path: &Path<'g>,
    log: Expr<'g>,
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
    let (price, time, h) = (split.initial * log.exp(), graph.var(Var::Time), graph.var(Var::Step));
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
            builder.replay_step(before, price);
            before
        });
        let ends =
            read(drift, before, time + h * 1e-9) + read(drift, price, time + h * (1.0 - 1e-9));
        builder.replay_step(copy, copy + ends * (h * 0.5));
        builder.step.limit_order(2);
    }
    read(full.underlying, price, time)
}

pub fn compile(problem: &Problem, full: &Sde, recipe: &Recipe) -> Result<Program> {
    let split = Split::new(full).expect("the estimator is chosen only where it applies");
    let Stepped { mut sde, step, now, changes } = split.stepped(recipe.scheme)?;
    sde.underlying = full.graph.number(0.0);
    let mut builder = Builder::new(problem, &sde, step);
    let Constants { own_focus, mean, deviation, control, .. } = Constants::of(&builder);
    let Draw { z, weight: across, .. } = Draw::new(&mut builder, 0);
    let mut main = direction::copy_at(&mut builder, z);
    let first = builder.reserve_inputs(2);
    let [w, damping] = [0, 1].map(|i| full.graph.var(Var::Input(first + i)));
    let [centre, spread, own] = main.each([changes.centre, changes.variance, changes.own]);
    let mut total = |change| builder.accumulator("the noise", |sum| sum + change);
    let (push, variance, along) = (total(w * spread), total(w * w * spread), total(w * own));
    let exponent = transforms::apply(&split).then(|| {
        let (damped, shared) = (total(damping * (centre + own)), total(damping * w * spread));
        let level = damped + shared * (shared * 0.5 - along) / variance;
        Exponent { level, phase: total(w * centre) + shared, variance }
    });

    // The path's own place along the direction is a normal that nothing else reads.
    let drawn = along / variance.sqrt();
    let z = own_focus + drawn * WIDTH;
    let weight = across * WIDTH * ((drawn * drawn - z * z) * 0.5).exp();
    let [log] = main.each([now.log()]);
    let mut underlying_at = |z: Expr<'_>| {
        let distance = builder.replayed((full.graph.at(z.id) - drawn) / variance.sqrt());
        replay(&mut builder, (full, &split), &main, log + push * distance)
    };
    let (actual, nodes) = (underlying_at(z), Fit::nodes(own_focus).map(underlying_at));
    let range = [-MOST_CURVATURE, MOST_CURVATURE].map(|end| full.graph.number(end));
    let fit = Fit::new(nodes, own_focus, range, deviation);
    let (curve, fitted) = (fit.curve.keep(&mut builder), fit.at(z));
    builder.control((across * (fit.mean() - mean) + weight * (actual - fitted)) * control);
    builder.control(across - 1.0);
    exponent.inspect(|&exponent| transforms::add(&mut builder, &split, exponent, across));
    let [fitted, weight] = [fitted, weight].map(|expr| builder.result("the payoff", expr));
    main.underlying = builder.result("the payoff", actual);
    builder.settle(&main, recipe);
    let program = builder.compile(recipe, |leg, strike| {
        let kind = recipe.kinds[leg];
        let missed = kind.payoff(main.underlying - strike) - kind.payoff(fitted - strike);
        main.discount
            * (unless_sure(full, kind, across) * curve.mean_payoff(kind, strike) + weight * missed)
    });
    Ok(Program {
        simulated_drivers: Some(split.simulated),
        exposures: Some((split.price, first)),
        ..program
    })
}
