//! Antithetic orbits: copies of a path on one draw of noise with its signs flipped.
//! Source: Wong (2000), sections 3.1 to 3.3.

use super::builder::{Builder, Path};
use crate::graph::Var;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Antithetic {
    /// The path and its opposite.
    Cav,
    /// Those, and the path with every other step flipped.
    Eav3,
    /// Those, and the opposite of the third.
    Eav4,
}

impl Antithetic {
    /// The paths in an orbit.
    pub fn size(antithetic: Option<Self>) -> usize {
        antithetic.map_or(1, |kind| kind as usize + 2)
    }
}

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
