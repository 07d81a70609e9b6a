//! Small problems for tests and benchmarks.

use crate::graph::{Expr, Graph, Var};
use crate::problem::{Inputs, Kind, Leg, Problem, State};

/// A state's initial value, drift, and coefficient for each driver.
pub type Equation<'g> = (f64, Expr<'g>, Vec<Expr<'g>>);

pub fn problem<'g>(equations: &[Equation<'g>], underlying: Expr<'g>, correlated: bool) -> Problem {
    let graph = underlying.graph;
    let state = |(i, (initial, drift, _)): (usize, &Equation)| State {
        name: format!("X{i}"),
        initial: graph.number(*initial).id,
        drift: drift.id,
        small_drift: graph.number(0.0).id,
        absorbing: false,
    };
    let driver = |j: usize| {
        let loading = |(i, e): (usize, &Equation)| Some((i, e.2.get(j)?.id));
        equations.iter().enumerate().filter_map(loading).collect()
    };
    Problem {
        states: equations.iter().enumerate().map(state).collect(),
        diffusion: (0..equations.iter().map(|e| e.2.len()).max().unwrap_or(0))
            .map(driver)
            .collect(),
        correlated,
        underlying: underlying.id,
        discount: graph.number(1.0).id,
        nodes: graph.nodes(),
        ..Problem::default()
    }
}

/// An undiscounted call.
pub fn call(strike: f64, maturity: f64, correlation: Option<&[f64]>) -> Inputs<'_> {
    let rows = vec![vec![Leg { kind: Kind::Call, strike, weight: 1.0 }]];
    Inputs { correlation, maturity, rows, ..Inputs::default() }
}

/// The continuous average of `dS = 0.05 S dt + 0.3 spot^(1 − beta) S^beta dW`.
pub fn cev_average(spot: f64, beta: f64) -> Problem {
    let graph = Graph::default();
    let s = graph.state(0);
    let price = (spot, s * 0.05, vec![s.pow(beta) * (0.3 * spot.powf(1.0 - beta))]);
    let mut problem =
        problem(&[price, (0.0, s, vec![])], graph.state(1) / graph.var(Var::Time), false);
    problem.states[0].absorbing = beta < 1.0;
    problem
}

pub const HESTON_CORRELATION: [f64; 4] = [1.0, -0.7, -0.7, 1.0];

/// Heston's price with rate 0.05, v0 = theta = 0.04, kappa 1.5 and vol of vol 0.3.
pub fn heston() -> Problem {
    let graph = Graph::default();
    let (s, v) = (graph.state(0), graph.state(1));
    let variance = (0.04, (0.04 - v) * 1.5, vec![graph.number(0.0), v.sqrt() * 0.3]);
    problem(&[(100.0, s * 0.05, vec![v.sqrt() * s]), variance], s, true)
}
