//! Antithetic orbits: copies of a path on one draw of noise with its signs flipped.
//!
//! Each copy has the law of the path, so their mean is unbiased for any symmetric noise. Flipping
//! all signs cancels the payoff's odd part, and flipping every other step much of its even part.
//! Source: Wong (2000), sections 3.1 to 3.3.

use super::builder::{Builder, Path};
use super::program::Antithetic;
use crate::graph::Var;

pub(super) fn members<'g>(
    builder: &mut Builder<'_, 'g>,
    kind: Option<Antithetic>,
) -> Vec<Path<'g>> {
    let graph = builder.sde.graph;
    let (one, alternating) = (graph.number(1.0), graph.var(Var::Input(0)));
    let signs = [one, -one, alternating, -alternating].into_iter().take(Antithetic::size(kind));
    signs
        .map(|sign| builder.path(builder.noise().into_iter().map(|z| sign * z).collect()))
        .collect()
}
