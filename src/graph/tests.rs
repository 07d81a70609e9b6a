//! Random expressions: derivatives against differences, and the normal form against the original.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Expr, Graph, Op, Var};

pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(7);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

pub type Recipe = Vec<(usize, [usize; 3])>;

pub fn recipes(length: usize) -> impl Strategy<Value = Recipe> {
    prop::collection::vec((0..1000usize, [0..1000usize, 0..1000, 0..1000]), 1..length)
}

/// Three states, a parameter, time and a number, then each operation of `recipe` on earlier nodes.
pub fn build<'g>(graph: &'g Graph, ops: &[Op], recipe: &Recipe) -> Vec<Expr<'g>> {
    let mut nodes: Vec<_> = (0..3).map(|i| graph.state(i)).collect();
    nodes.extend([graph.var(Var::Param(0)), graph.var(Var::Time), graph.number(0.75)]);
    for (op, args) in recipe {
        let op = ops[op % ops.len()];
        nodes.push(graph.apply(op, &args.map(|i| nodes[i % nodes.len()])[..op.arity()]));
    }
    nodes
}

/// Operations that keep positive arguments positive, and so are smooth on them.
const SMOOTH: [Op; 7] = [Op::Add, Op::Mul, Op::Div, Op::Sqrt, Op::Recip, Op::Pow, Op::NormCdf];

fn value(expr: Expr, x: f64) -> f64 {
    expr.graph.evaluate(&[expr], |var| match var {
        Var::State(0) => x,
        Var::State(i) => 0.4 + 0.45 * i as f64,
        _ => 1.1,
    })[0]
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn derivatives_match_differences(recipe in recipes(10)) {
        let graph = Graph::default();
        let inner = graph.sum(build(&graph, &SMOOTH, &recipe));
        let x = graph.state(0);
        let f = inner.ln() - (-inner).exp() + (x - 2.0).abs() * x.max(0.1) * x.min(0.2);
        let difference = (value(f, 0.9 + 1e-6) - value(f, 0.9 - 1e-6)) / 2e-6;
        for slope in [f.partial(Var::State(0)), f.gradient([Var::State(0)])[0]] {
            prop_assert!((value(slope, 0.9) - difference).abs() < 1e-7 * (1.0 + difference.abs()));
        }
    }

    #[test]
    fn collecting_terms_keeps_the_value(recipe in recipes(10)) {
        let graph = Graph::default();
        let f = graph.sum(build(&graph, &SMOOTH, &recipe)).partial(Var::State(0));
        let want = value(f, 0.9);
        prop_assert!((value(f.collected(), 0.9) - want).abs() < 1e-11 * (1.0 + want.abs()));
    }
}

#[test]
fn roots_are_flat_at_and_below_zero() {
    let graph = Graph::default();
    let x = graph.state(0);
    for f in [x.sqrt(), x.sqrt().pow(2.0), x.pow(0.6), x.pow(1.5), x.pow(graph.var(Var::Param(0)))]
    {
        let slope = f.partial(Var::State(0));
        for form in [f, f.collected(), slope, slope.collected()] {
            assert_eq!([value(form, 0.0), value(form, -1.0)], [0.0, 0.0]);
        }
    }
    assert_eq!(value(x.pow(3.0), -2.0), -8.0);
}

#[test]
fn collecting_terms_finds_cancellation() {
    let graph = Graph::default();
    let (x, y, a) = (graph.state(0), graph.state(1), graph.var(Var::Param(0)));
    assert!(((x + y) * (x - y) * a + y * a * y - x * x * a).collected().is_zero());
    assert!((a * x - x * 0.5).quotient_free_of(x, |_| true).is_some());
    assert!((a * x + 1.0).quotient_free_of(x, |_| true).is_none());
}
