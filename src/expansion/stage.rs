//! One ODE as tapes, ready for Picard's iteration.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Expr, Pace, Var};
use crate::tape::{Layout, Tape};

/// One ODE. Each tape writes one result per unknown.
pub(super) struct Stage {
    pub first: usize,
    pub count: usize,
    pub results: usize,
    /// How many of the unknowns decide the panels, and how many are kept along them.
    pub judged: usize,
    pub kept: usize,
    pub backward: bool,
    pub start: Tape,
    /// The part of the slopes that no unknown enters, which a panel needs only once.
    pub prelude: Tape,
    pub slope: Tape,
    /// Whether any slope reads each unknown. The others are mere integrals.
    pub feeds: Vec<bool>,
    pub after_events: Vec<Tape>,
}

/// The prelude and the slope tape of a stage, and which of `unknowns` the slopes read. What the
/// prelude leaves for the slope tape lies after the results.
pub(super) fn split(
    slopes: &[Expr],
    unknowns: Range<usize>,
    results: usize,
) -> ([Tape; 2], Vec<bool>) {
    let Some(graph) = slopes.first().map(|slope| slope.graph) else {
        return ([(); 2].map(|()| Tape::of_numbers(&[])), Vec::new());
    };
    let (mut moving, mut feeds) = (FxHashSet::default(), vec![false; unknowns.len()]);
    let (mut hoisted, mut places) = (Vec::new(), FxHashMap::default());
    for expr in graph.reachable(slopes) {
        let node = expr.node();
        if let Some(slot) = expr.as_var().and_then(Var::state).filter(|s| unknowns.contains(s)) {
            feeds[slot - unknowns.start] = true;
            moving.insert(expr.id);
        } else if node.args().iter().any(|arg| moving.contains(arg)) {
            moving.insert(expr.id);
            for arg in node.args().iter().filter(|&arg| !moving.contains(arg)) {
                let arg = graph.at(*arg);
                if arg.pace() == Pace::Path && arg.as_op().is_some() {
                    places.entry(arg.id).or_insert_with(|| {
                        hoisted.push((results + slopes.len() + hoisted.len(), arg));
                        results + slopes.len() + hoisted.len() - 1
                    });
                }
            }
        }
    }
    let layout = Layout { noise: 0, states: results + slopes.len() + hoisted.len() };
    let rest = graph.rewrite(slopes, |expr| places.get(&expr.id).map(|&slot| graph.state(slot)));
    let mut iterated = Vec::new();
    for ((slot, &slope), rest) in (results..).zip(slopes).zip(rest) {
        match moving.contains(&slope.id) {
            true => iterated.push((slot, rest)),
            false => hoisted.push((slot, slope)),
        }
    }
    ([hoisted, iterated].map(|outputs| Tape::compile(layout, &outputs)), feeds)
}
