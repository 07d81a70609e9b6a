//! A problem in which any one of the switches inside events can be forced to either side.

use super::Sde;
use super::knocks::append;
use crate::graph::{Expr, Graph, Op, Var};
use crate::problem::Problem;
use crate::tuning::rare::{FLOOR_REACH, KINK_SHARE};

/// Only this many can be forced, comparisons before kinks.
const MAX_FORCED: usize = 64;

impl<'g> Sde<'g> {
    /// Those that a path decides, but for the running maxima of barriers, which have their own
    /// watch.
    pub fn dated_switches(&self) -> Vec<Expr<'g>> {
        let rest = self.knocks().removed_from(self);
        let values: Vec<_> = rest.events.iter().flatten().map(|entry| entry.1).collect();
        let is_switch = |node: &Expr| {
            let op = node.as_op().map(|(op, _)| op).filter(|_| !node.is_shared());
            matches!(op, Some(Op::Less | Op::LessEqual | Op::Max | Op::Min | Op::Abs))
        };
        self.graph.reachable(&values).into_iter().filter(is_switch).collect()
    }
}

impl Expr<'_> {
    pub fn is_comparison(self) -> bool {
        matches!(self.as_op(), Some((Op::Less | Op::LessEqual, _)))
    }
}

impl Problem {
    /// With one more parameter: `2k` or `2k + 1` forces switch `k` to one side or the other. Also
    /// gives whether each switch is discontinuous.
    pub fn with_forcing(&self, graph: &Graph) -> (Self, Vec<bool>) {
        let (sde, choice) = (Sde::load(graph, self), graph.var(Var::Param(self.params)));
        let mut switches = sde.dated_switches();
        switches.sort_by_key(|switch| !switch.is_comparison());
        switches.truncate(MAX_FORCED);
        let mut values: Vec<_> = sde.events.iter().flatten().map(|entry| entry.1).collect();
        // Outer switches first, so that the inner ones are still found within them.
        let mut order: Vec<_> = switches.iter().copied().zip(0..).collect();
        order.sort_by_key(|entry| std::cmp::Reverse(entry.0.id));
        for (switch, number) in order {
            let (op, [a, b, _]) = switch.as_op().expect("a switch is an operation");
            let dropped = sde.events.iter().flatten().find(|e| e.1 == switch && sde.is_noisy(e.0));
            let sides = match op {
                // An asset is not negative before a drop, so its floor lifts it by at most the cash.
                Op::Max if dropped.is_some() && a.is_zero() => {
                    let cash = graph.substitute(&[b], |var| var.state().map(|_| a))[0].abs();
                    // Without jumps, it is out of reach unless a fall a few times as deep meets it.
                    let initial = dropped.map_or(switch, |entry| sde.initial[entry.0]);
                    let deeper = initial * (switch * initial.recip()).powi(FLOOR_REACH);
                    let near = (cash * deeper.recip())
                        .powi(2)
                        .min(1.0)
                        .max(f64::from(!sde.jumps.is_empty()));
                    [switch - cash.min(switch * KINK_SHARE) * near, b]
                }
                Op::Less | Op::LessEqual => [0.0, 1.0].map(|side| graph.number(side)),
                _ => [a, if op == Op::Abs { -a } else { b }]
                    .map(|side| switch + (side - switch) * KINK_SHARE),
            };
            let is = |side: u32| (choice - f64::from(2 * number + side)).abs().less(0.5);
            let forced = is(0).select(sides[0], is(1).select(sides[1], switch));
            values = graph.rewrite(&values, |node| (node == switch).then_some(forced));
        }
        let mut forced = Self { params: self.params + 1, ..self.clone() };
        for (entry, value) in forced.events.iter_mut().flatten().zip(values) {
            entry.1 = append(&mut forced.nodes, value);
        }
        (forced, switches.iter().map(|switch| switch.is_comparison()).collect())
    }
}
