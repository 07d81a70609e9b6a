//! Reverse mode over a program: for each of its tapes, one that carries derivatives back.

use crate::graph::{Expr, Graph, Op, Var};
use crate::tape::{Layout, Tape};

/// These tapes read the states as they were before their forward tape ran. After the program's
/// own states come the derivative of the payoff by each of them, and then by each parameter.
pub struct Adjoint {
    pub layout: Layout,
    pub start: Tape,
    pub step: Tape,
    pub events: Vec<Tape>,
    pub finish: Tape,
    pub legs: Vec<Tape>,
}

/// Whether a power below 1 in `exprs` is at or below zero. Paths that reach zero have passed
/// where its slope has no bound, so their derivatives have no finite variance.
pub(super) fn at_root<'g>(graph: &'g Graph, exprs: impl IntoIterator<Item = Expr<'g>>) -> Expr<'g> {
    let flag = |node: Expr<'g>| match node.as_op().filter(|_| !node.is_shared())? {
        (Op::Sqrt, [base, ..]) => Some(base.at_most(0.0)),
        (Op::Pow, [base, power, _]) => Some(base.at_most(0.0) * power.less(1.0)),
        _ => None,
    };
    let flags = graph.reachable(&Vec::from_iter(exprs)).into_iter().filter_map(flag);
    flags.map(Expr::finite_or_zero).reduce(Expr::max).unwrap_or(graph.number(0.0))
}

pub(super) struct Reverser<'a> {
    pub forward: Layout,
    pub params: &'a [usize],
}

impl Reverser<'_> {
    pub fn layout(&self) -> Layout {
        Layout { states: 2 * self.forward.states + self.params.len(), ..self.forward }
    }

    /// Adds the gradient of `value` to the derivatives, of which those `overwritten` start at 0.
    pub fn tape(&self, value: Expr, overwritten: &[usize]) -> Tape {
        let (graph, states) = (value.graph, self.forward.states);
        let vars =
            (0..states).map(Var::State).chain(self.params.iter().map(|&param| Var::Param(param)));
        let mut sums: Vec<_> =
            (states..self.layout().states).map(|slot| graph.state(slot)).collect();
        overwritten.iter().for_each(|&state| sums[state] = graph.number(0.0));
        let sums = sums.into_iter().zip(value.gradient(vars)).map(|(sum, slope)| sum + slope);
        Tape::compile(self.layout(), &(states..).zip(sums).collect::<Vec<_>>())
    }

    pub fn reverse(&self, assignments: &[(usize, Expr)]) -> Tape {
        let Some(graph) = assignments.first().map(|first| first.1.graph) else {
            return Tape::compile(self.layout(), &[]);
        };
        let terms = assignments
            .iter()
            .map(|&(state, value)| graph.state(self.forward.states + state) * value);
        self.tape(
            graph.sum(terms),
            &assignments.iter().map(|assignment| assignment.0).collect::<Vec<_>>(),
        )
    }
}
