//! The flow of a vector field over unit time, by an explicit Runge–Kutta method.

use crate::graph::{Expr, Var};
use crate::sde::{Field, Sde};

/// A Butcher tableau: the rows of the stages after the first, and last the weights.
pub(super) type Tableau = &'static [&'static [f64]];

/// The midpoint method, of order 2.
pub(super) const SECOND: Tableau = &[&[0.5], &[0.0, 1.0]];

/// Kutta's classical method, of order 4.
pub(super) const FOURTH: Tableau =
    &[&[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0], &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0]];

/// Dormand and Prince's method, of order 5.
#[rustfmt::skip]
pub(super) const FIFTH: Tableau = &[
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];

/// Butcher's method of order 6.
#[rustfmt::skip]
pub(super) const SIXTH: Tableau = &[
    &[1.0 / 3.0],
    &[0.0, 2.0 / 3.0],
    &[1.0 / 12.0, 1.0 / 3.0, -1.0 / 12.0],
    &[-1.0 / 16.0, 9.0 / 8.0, -3.0 / 16.0, -3.0 / 8.0],
    &[0.0, 9.0 / 8.0, -3.0 / 8.0, -3.0 / 4.0, 0.5],
    &[9.0 / 44.0, -9.0 / 11.0, 63.0 / 44.0, 18.0 / 11.0, 0.0, -16.0 / 11.0],
    &[11.0 / 120.0, 0.0, 27.0 / 40.0, 27.0 / 40.0, -4.0 / 15.0, -4.0 / 15.0, 11.0 / 120.0],
];

/// `exprs` at the given states and `share` of the way through the step. The ends are nudged
/// inward, to stay on this side of a jump in time.
pub(super) fn at<'g>(
    sde: &Sde<'g>,
    exprs: &[Expr<'g>],
    states: &[Expr<'g>],
    share: f64,
) -> Vec<Expr<'g>> {
    let graph = sde.graph;
    let time = graph.var(Var::Time) + graph.var(Var::Step) * share.clamp(1e-9, 1.0 - 1e-9);
    graph.substitute(exprs, |var| match var {
        Var::State(state) => Some(states[state]),
        Var::Time => Some(time),
        _ => None,
    })
}

/// `expr` in the middle of the step, at the states of its start.
pub(super) fn now(expr: Expr<'_>) -> Expr<'_> {
    let graph = expr.graph;
    let middle = graph.var(Var::Time) + graph.var(Var::Step) * 0.5;
    graph.substitute(&[expr], |var| (var == Var::Time).then_some(middle))[0]
}

/// Where `field` takes `start`, while time runs over the shares `span` of the step.
pub(super) fn runge_kutta<'g>(
    sde: &Sde<'g>,
    tableau: Tableau,
    field: &Field<'g>,
    start: &[Expr<'g>],
    span: [f64; 2],
) -> Vec<Expr<'g>> {
    let (moved, parts): (Vec<_>, Vec<_>) = field.iter().unzip();
    let (mut point, mut share, mut slopes) = (start.to_vec(), 0.0, Vec::new());
    for row in tableau {
        slopes.push(at(sde, &parts, &point, span[0] + share * (span[1] - span[0])));
        for (i, &state) in moved.iter().enumerate() {
            let terms = row.iter().zip(&slopes).map(|(&weight, slope)| slope[i] * weight);
            point[state] = terms.fold(start[state], |sum, term| sum + term);
        }
        share = row.iter().sum();
    }
    point
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Graph;
    use crate::sde::examples;

    #[test]
    fn each_method_has_its_order() {
        // x' = t x² y, y' = -y from (1, 1) at time 1 has 1/x = 1 - 2 + (t + 1) exp(1 - t).
        let graph = Graph::default();
        let (x, y, h) = (graph.state(0), graph.state(1), graph.var(Var::Step));
        let sde =
            Sde::load(&graph, &examples::problem(&[(1.0, x, vec![]), (1.0, y, vec![])], x, false));
        let field = Field::new([(0, graph.var(Var::Time) * x * x * y * h), (1, -y * h)]);
        for (tableau, order) in [(SECOND, 2.0), (FOURTH, 4.0), (FIFTH, 5.0), (SIXTH, 6.0)] {
            let end = runge_kutta(&sde, tableau, &field, &[x, y], [0.0, 1.0])[0];
            let error = |h: f64| {
                let value = |var| if var == Var::Step { h } else { 1.0 };
                graph.evaluate(&[end], value)[0] - 1.0 / ((2.0 + h) * (-h).exp() - 1.0)
            };
            let measured = (error(0.08) / error(0.04)).abs().log2() - 1.0;
            assert!(measured > order - 0.3, "order {measured} for {order}");
        }
    }
}
