//! Sums of piecewise linear functions of the price on dates, such as a cliquet's clipped returns.
//!
//! Given the other noises and the past, each term's mean is known in closed form. The term less
//! that mean is a martingale difference with all of the term's own noise in it, where a hedge that
//! is linear in the noise would leave much. Those differences are hedges like any other.

use super::pieces::{self, Lognormal};
use super::split::{Split, Stepped};
use crate::error::Result;
use crate::estimator::builder::Builder;
use crate::estimator::hedges::{self, Focus, Hedging};
use crate::estimator::program::{Program, Recipe};
use crate::graph::Expr;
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

pub fn compile(problem: &Problem, full: &Sde, recipe: &Recipe) -> Result<Program> {
    let split = Split::new(full).expect("the estimator is chosen only where it applies");
    let (graph, (schedule, term)) = (full.graph, summed(full, &split).expect("it applies"));
    let mut stepped = split.stepped(recipe.scheme)?;
    split.observe(full, &mut stepped);
    let Stepped { mut sde, mut step, now, .. } = stepped;
    sde.underlying = full.underlying;
    // The own noise and its variance as of the last date of any schedule.
    let [own, variance] = [now.own, now.variance].map(|value| {
        let state = sde.add_state(graph.number(0.0));
        step.next.push(graph.state(state));
        sde.events.iter_mut().for_each(|event| event.push((state, value)));
        graph.state(state)
    });
    let law = Lognormal {
        median: split.initial * (now.centre + own).exp(),
        deviation: (now.variance - variance).max(1e-60).sqrt(),
    };
    let cuts = pieces::breaks(term).expect("it applies").into_iter().map(|p| law.reaching(p));
    let expected = law.mean(&cuts.collect::<Vec<_>>(), |_| term);
    let surprise = term.with(pieces::price(graph), split.initial * now.log().exp()) - expected;

    let mut builder = Builder::new(problem, &sde, step);
    let (main, one) = (builder.path(builder.noise()), graph.number(1.0));
    let hidden = vec![now.own, own, now.variance, variance];
    let focus =
        Focus { hidden, dated: Some((schedule, expected, surprise)), ..Focus::on(sde.underlying) };
    hedges::add(&mut builder, &main, one, Hedging::Bent, focus);
    builder.settle(&main, recipe);
    let program = builder.compile(recipe, |leg, strike| {
        main.discount * recipe.kinds[leg].payoff(main.underlying - strike)
    });
    Ok(Program { simulated_drivers: Some(split.simulated), ..program })
}
