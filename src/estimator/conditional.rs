//! Noise that enters only a lognormal price is integrated out in closed form.
//!
//! Given the other drivers, the price is `S̃ exp(√Q Z − Q/2)`. Here `S̃` follows only the part of
//! the noise that those drivers explain, and `Q` is the variance of the rest.

use crate::graph::Expr;
use crate::sde::{Field, Sde};

pub(super) struct Conditional<'g> {
    /// On the drivers in `kept`, with `Q` as its last state.
    pub sde: Sde<'g>,
    pub kept: Vec<usize>,
    /// The underlying is this plus a multiple of the price.
    pub floor: Expr<'g>,
}

pub(super) fn condition<'g>(sde: &Sde<'g>) -> Option<Conditional<'g>> {
    let graph = sde.graph;
    let [price] = sde.underlying.states()[..] else { return None };
    let [floor, _] = sde.underlying.affine_in(price)?;
    let form = sde.additive(price).filter(|form| form.logarithm)?;
    let moves_others = |field: &Field| field.iter().any(|(state, _)| state != price);
    let kept: Vec<_> = (0..sde.drivers()).filter(|&j| moves_others(&sde.diffusion[j])).collect();
    let (shared, own): (Vec<_>, Vec<_>) =
        form.loadings.iter().partition(|loading| kept.contains(&loading.0));
    let others = (0..sde.states()).filter(|&state| state != price).map(|state| graph.state(state));
    let felt = sde.influences(graph.sum(others) + sde.discount).contains(&price);
    if felt || own.is_empty() || (sde.correlated && kept.len() > 1) {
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
        (sde.rho(k, l) - graph.sum(kept.iter().map(|&j| sde.rho(j, k) * sde.rho(j, l)))) * b * c
    }));
    let mut reduced =
        Sde { diffusion: kept.iter().map(field).collect(), correlated: false, ..sde.clone() };
    // A square-root variance never goes negative, so the square of its root is itself.
    let roots: Vec<_> = (0..sde.states())
        .filter_map(|state| sde.square_root(state))
        .map(|r| graph.state(r.state))
        .collect();
    let plain = |node: Expr<'g>| roots.iter().copied().find(|v| node == v.sqrt().powi(2));
    reduced.drift.push(graph.rewrite(&[variance.collected()], plain)[0]);
    reduced.initial.push(graph.number(0.0));
    reduced.small_drift.push(graph.number(0.0));
    reduced.absorbing.push(false);
    Some(Conditional { sde: reduced, kept, floor })
}
