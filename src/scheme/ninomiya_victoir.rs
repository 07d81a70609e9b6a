//! Ninomiya and Victoir's splitting: half a step along the Stratonovich drift, each driver's
//! field in turn for its increment, and the other half. A coin reverses the order of the drivers.
//!
//! For smooth coefficients: weak order 2. Drivers that commute move together, with no coin; flows
//! are in closed form where the graph shows one; and [`structured`] steps replace it where they
//! can. Source: Ninomiya and Victoir (2008).

use super::{Separated, Step, boundary, flow, structured};
use crate::graph::{Expr, Var};
use crate::sde::{Field, Sde};

/// Where `x' = part` takes the state over unit time, if it reads nothing else that moves and is
/// affine in the state or a power of it.
fn closed_form<'g>(field: &Field<'g>, state: usize, part: Expr<'g>) -> Option<Expr<'g>> {
    let x = part.graph.state(state);
    if part.states().into_iter().any(|other| other != state && field.moves(other)) {
        return None;
    }
    if let Some([level, slope]) = part.affine_in(state) {
        return Some(x * slope.exp() + level * slope.exprel());
    }
    let [rate, power, exponent] = part.power_of(state)?;
    // x^(1 − β) moves at a constant speed. Near β = 1 that loses digits, and the limit is as good.
    let rest = 1.0 - exponent;
    let rest = rest.abs().less(1e-8).select(1e-8, rest);
    let root = if exponent.as_number() == Some(0.5) { power } else { x.pow(rest) };
    Some((root + rate * rest).max(0.0).pow(1.0 / rest))
}

/// Where `field` takes `start`, while time runs over the shares `span` of the step.
fn follow<'g>(
    sde: &Sde<'g>,
    field: &Field<'g>,
    tableau: flow::Tableau,
    start: &[Expr<'g>],
    span: [f64; 2],
) -> Vec<Expr<'g>> {
    let mut end = flow::runge_kutta(sde, tableau, &field.gathered(), start, span);
    let exact: Vec<_> = field
        .iter()
        .filter_map(|(state, part)| Some((state, closed_form(field, state, part)?)))
        .collect();
    let (states, values): (Vec<_>, Vec<_>) = exact.into_iter().unzip();
    for (state, value) in
        states.into_iter().zip(flow::at(sde, &values, start, (span[0] + span[1]) / 2.0))
    {
        end[state] = value;
    }
    end
}

pub(super) fn step<'g>(sde: &Sde<'g>) -> Step<'g> {
    if let Some(step) = structured::step(sde) {
        return step;
    }
    let Separated { sde, pairs, mut noise } = Separated::new(sde);
    let (graph, h) = (sde.graph, sde.graph.var(Var::Step));
    let z: Vec<_> = (0..sde.drivers()).map(|j| graph.var(Var::Noise(j))).collect();
    let drift = Field::combine([(h * 0.5, sde.stratonovich_drift())]);
    let push = |at: Vec<Expr<'g>>, drivers: &[usize], gate: Expr<'g>| {
        let terms = drivers.iter().map(|&j| (gate * h.sqrt() * z[j], sde.diffusion[j].clone()));
        follow(&sde, &Field::combine(terms), flow::FOURTH, &at, [0.5; 2])
    };

    // Drivers that commute with each other form a class. All classes but the last are visited
    // before it or after it, as the coin says.
    let mut classes: Vec<Vec<usize>> = Vec::new();
    for k in 0..sde.drivers() {
        match classes.iter_mut().find(|class| class.iter().all(|&j| !pairs.contains(&(j, k)))) {
            Some(class) => class.push(k),
            None => classes.push(vec![k]),
        }
    }
    let (last, one) = (classes.pop().unwrap_or_default(), graph.number(1.0));
    let coin = if classes.is_empty() { one } else { noise.draw(&sde).greater(0.0) };

    let mut at: Vec<_> = (0..sde.states()).map(|state| graph.state(state)).collect();
    at = follow(&sde, &drift, flow::SECOND, &at, [0.0, 0.5]);
    at = classes.iter().fold(at, |at, class| push(at, class, coin));
    at = push(at, &last, one);
    at = classes.iter().rev().fold(at, |at, class| push(at, class, 1.0 - coin));
    at = follow(&sde, &drift, flow::SECOND, &at, [0.5, 1.0]);
    let mut step = Step::new(at, noise, Some(2));
    boundary::guard(&sde, &z, &mut step);
    step
}
