//! Sums of piecewise linear functions of the price on dates, such as a cliquet's clipped returns.
//!
//! Given the other noises and the past, each term's mean is known in closed form. The term less
//! that mean is a martingale difference with all of the term's own noise in it, where a hedge that
//! is linear in the noise would leave much. Those differences are hedges like any other, and so
//! are the [`Modes`] of an affine model, which do the same for the other noise.

use super::affine::Affine;
use super::modes::Modes;
use super::pieces::{self, Lognormal};
use super::split::{Parts, Split, Stepped};
use crate::error::Result;
use crate::estimator::builder::Builder;
use crate::estimator::hedges::{self, Focus, Hedging};
use crate::estimator::program::{Program, Recipe};
use crate::graph::{Expr, Var};
use crate::problem::Problem;
use crate::sde::Sde;

/// The schedule and the term, in [`pieces::price`], of the one observer that the underlying reads.
fn summed<'g>(sde: &Sde<'g>, split: &Split<'g>) -> Option<(usize, Expr<'g>)> {
    let (graph, [sum]) = (sde.graph, sde.underlying.states().try_into().ok()?);
    let mut events = sde.events.iter().enumerate().flat_map(|(schedule, event)| {
        event.iter().filter(|entry| entry.0 == sum).map(move |entry| (schedule, entry.1))
    });
    let (schedule, value) = events.next().filter(|_| events.next().is_none())?;
    let [_, slope] = value.affine_in(sum)?;
    let term = value.with(graph.state(sum), graph.number(0.0));
    let term = term.with(graph.state(split.price), pieces::price(graph));
    let bends = slope.as_number() == Some(1.0) && !pieces::breaks(term)?.is_empty();
    bends.then_some((schedule, term))
}

pub fn applies<'g>(sde: &Sde<'g>, split: &Split<'g>) -> bool {
    let dated = split.observers.iter().all(|&state| sde.ito_drift(state).is_zero());
    dated && sde.maxima.is_empty() && summed(sde, split).is_some()
}

pub fn compile<'g>(problem: &Problem, full: &Sde<'g>, recipe: &Recipe) -> Result<Program> {
    let split = Split::new(full).expect("the estimator is chosen only where it applies");
    let (graph, (schedule, term)) = (full.graph, summed(full, &split).expect("it applies"));
    let mut stepped = split.stepped(recipe.scheme)?;
    split.observe(full, &mut stepped);
    let Stepped { mut sde, mut step, now, .. } = stepped;
    sde.underlying = full.underlying;
    let affine = Affine::new(problem, &split);
    let v = affine.as_ref().map_or(graph.number(0.0), |affine| graph.state(affine.variance));
    // The own noise and its variance as of the last date of any schedule; and the rest as of the
    // last date of this one.
    let mut mark = |value: Expr<'g>, on_all: bool| {
        let state = sde.add_state(graph.number(0.0));
        sde.initial[state] = sde.at_start(&[value])[0];
        step.next.push(graph.state(state));
        let events =
            sde.events.iter_mut().enumerate().filter(|event| on_all || event.0 == schedule);
        events.for_each(|(_, event)| event.push((state, value)));
        graph.state(state)
    };
    let [own, variance] = [now.own, now.variance].map(|value| mark(value, true));
    let time = graph.var(Var::Time);
    let [last_centre, last_variance, last_v, last_time] =
        [now.centre, now.variance, v, time].map(|value| mark(value, false));
    let law = Lognormal {
        median: split.initial * (now.centre + own).exp(),
        deviation: (now.variance - variance).max(1e-60).sqrt(),
    };
    let cuts = pieces::breaks(term).expect("it applies").into_iter().map(|p| law.reaching(p));
    let expected = law.mean(&cuts.collect::<Vec<_>>(), |_| term);
    let term = term.with(pieces::price(graph), split.initial * now.log().exp());

    // The path's states are the first, so expressions in them need no reading.
    let mut builder = Builder::new(problem, &sde, step);
    let (main, sum) = (builder.path(builder.noise()), graph.state(full.underlying.states()[0]));
    let others = split.observers.iter().chain([&split.price]).map(|&state| graph.state(state));
    let hidden = others.filter(|&state| state != sum).chain([now.own, now.variance]).collect();
    let focus = Focus { hidden, ..Focus::on(sde.underlying) };
    let reading = match affine {
        Some(_) => focus.reading(&mut builder, &main),
        None => hedges::add(&mut builder, &main, graph.number(1.0), Hedging::Bent, focus),
    };
    let [before, after] = [sum, sum + expected].map(|value| reading.moneyness().with(sum, value));
    let shapes = |u: Expr<'g>| [graph.number(1.0), u, 1.0 - u * u, (1.0 - u * u) * u];
    let surprise = (term - expected) * reading.key_scale;
    let mut gains = Vec::from(shapes(after).map(|shape| shape * surprise));
    gains.push((after - before) * surprise);
    if let Some(affine) = affine {
        let changes =
            Parts { centre: now.centre - last_centre, variance: now.variance - last_variance, own };
        let differences = Modes::add(&mut builder, (affine, schedule), changes, [last_v, v]);
        let u = builder.on_dates(schedule, |_| reading.moneyness().with(sum, sum + term));
        let shapes = shapes(u).map(|shape| shape * last_time.less(time));
        gains.extend(
            shapes[..3].iter().flat_map(|&shape| differences.iter().map(move |&d| shape * d)),
        );
    }
    for gain in gains {
        let total = builder.on_dates(schedule, |total| total + gain);
        builder.control(total);
    }
    builder.settle(&main, recipe);
    let program = builder.compile(recipe, |leg, strike| {
        main.discount * recipe.kinds[leg].payoff(main.underlying - strike)
    });
    Ok(Program { simulated_drivers: Some(split.simulated), ..program })
}
