//! Noise that enters only a lognormal price is integrated out in closed form.
//!
//! Given the other drivers, the price is `S̃ exp(√Q Z − Q/2)`. Here `S̃` follows only the part of
//! the noise that those drivers explain, and `Q` is the variance of the rest. Black's formula
//! then gives each leg's conditional mean exactly, which is smooth and varies less than the payoff.
//! It assumes that the underlying is affine in the price, and that nothing else reads the price.

use super::builder::Builder;
use super::curve::Curve;
use super::direction::{self, Constants, Draw, unless_sure};
use super::program::{Program, Recipe};
use super::variance_controls::controls;
use crate::error::Result;
use crate::graph::Expr;
use crate::problem::Problem;
use crate::sde::{Field, Sde};

struct Conditional<'g> {
    /// On the simulated drivers, with `Q` as the first of its further states.
    sde: Sde<'g>,
    simulated_drivers: Vec<usize>,
    /// The underlying is this plus a multiple of the price.
    floor: Expr<'g>,
    /// Functions of the final states that have mean zero.
    controls: Vec<Expr<'g>>,
}

fn condition<'g>(sde: &Sde<'g>) -> Option<Conditional<'g>> {
    let graph = sde.graph;
    let [price] = sde.underlying.states()[..] else { return None };
    let [floor, _] = sde.underlying.affine_in(price)?;
    let form = sde.additive(price).filter(|form| form.logarithm)?;
    let moves_others = |field: &Field| field.iter().any(|(state, _)| state != price);
    let simulated: Vec<_> =
        (0..sde.drivers()).filter(|&j| moves_others(&sde.diffusion[j])).collect();
    let (shared, own): (Vec<_>, Vec<_>) =
        form.loadings.iter().partition(|loading| simulated.contains(&loading.0));
    let others = (0..sde.states()).filter(|&state| state != price).map(|state| graph.state(state));
    let felt = sde.influences(graph.sum(others) + sde.discount).contains(&price);
    if felt || own.is_empty() || (sde.correlated && simulated.len() > 1) {
        return None;
    }

    let x = graph.state(price);
    let explained = |j: usize| graph.sum(own.iter().map(|&(k, b)| b * sde.rho(j, k)));
    let field = |&j: &usize| {
        let loading = graph.sum(shared.iter().filter(|l| l.0 == j).map(|l| l.1)) + explained(j);
        Field::new(
            sde.diffusion[j].iter().filter(|part| part.0 != price).chain([(price, loading * x)]),
        )
    };
    let pairs = own.iter().flat_map(|a| own.iter().map(move |b| (a, b)));
    let variance = graph.sum(pairs.map(|(&(k, b), &(l, c))| {
        (sde.rho(k, l) - graph.sum(simulated.iter().map(|&j| sde.rho(j, k) * sde.rho(j, l))))
            * b
            * c
    }));
    let mut reduced =
        Sde { diffusion: simulated.iter().map(field).collect(), correlated: false, ..sde.clone() };
    // A square-root variance never goes negative, so the square of its root is itself.
    let root = (0..sde.states()).find_map(|state| reduced.square_root(state));
    let plain = |node: Expr<'g>| {
        root.map(|root| graph.state(root.state)).filter(|v| node == v.sqrt().powi(2))
    };
    reduced.add_state(graph.rewrite(&[variance.collected()], plain)[0]);
    let controls = root.map_or(Vec::new(), |root| controls(&mut reduced, root));
    Some(Conditional { sde: reduced, simulated_drivers: simulated, floor, controls })
}

pub fn applies(sde: &Sde) -> bool {
    condition(sde).is_some()
}

pub(super) fn compile(problem: &Problem, sde: &Sde, recipe: &Recipe) -> Result<Program> {
    let Conditional { sde: reduced, simulated_drivers, floor, controls } =
        condition(sde).expect("the estimator is chosen only where it applies");
    let mut builder = Builder::new(problem, &reduced, recipe.scheme.step(&reduced)?);
    let Constants { mean, control, .. } = Constants::of(&builder);
    let Draw { z, weight, .. } = Draw::new(&mut builder, 0);
    let main = direction::copy_at(&mut builder, z);
    let ends = main.read(&[sde.underlying, sde.graph.state(sde.states())]);
    let (whole, variance) = (ends[0], ends[1]);
    let size = whole - floor;
    let sign = size.less(0.0).select(-1.0, 1.0);
    let curvature = variance.max(1e-30).sqrt() * sign;
    let curve = Curve { floor, size: size.abs().max(1e-300) * sign, curvature }.keep(&mut builder);
    builder.control(weight * (whole - mean) * control);
    for value in main.read(&controls) {
        builder.control(weight * value);
    }
    builder.control(weight - 1.0);
    builder.settle(&main, recipe);
    let program = builder.compile(recipe, |leg, strike| {
        let kind = recipe.kinds[leg];
        unless_sure(sde, kind, weight) * main.discount * curve.mean_payoff(kind, strike)
    });
    Ok(Program { simulated_drivers: Some(simulated_drivers), ..program })
}
