//! Estimators: what is simulated for one sample, and how it becomes each leg's value.
//!
//! A sample may hold several copies of the SDE on related noise, and further states beside them.
//! All of it is one graph, compiled to a [`Program`].

mod builder;
mod orbit;
mod switches;

pub use orbit::Antithetic;
pub use switches::Switch;

use crate::graph::Graph;
use crate::problem::Problem;
use crate::scheme::{Noise, Scheme};
use crate::sde::Sde;
use crate::tape::{Layout, Tape};

/// Everything but the problem that decides a program.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Recipe {
    pub scheme: Scheme,
    pub antithetic: Option<Antithetic>,
}

/// The tapes that make a block of samples, in the order in which they run.
pub struct Program {
    pub layout: Layout,
    pub noise: Noise,
    pub weak_order: Option<i32>,
    /// The name of each state that must stay finite. These states come first.
    pub names: Vec<String>,
    /// The first state of each copy of the SDE.
    pub offsets: Vec<usize>,
    pub start: Tape,
    /// Its first input is 1 on even steps and -1 on odd ones.
    pub step: Tape,
    /// One for each schedule.
    pub events: Vec<Tape>,
    pub finish: Tape,
    /// For each kind of leg: adds the leg to the state `value`. Its inputs are the strike and
    /// the weight.
    pub legs: Vec<Tape>,
    pub value: usize,
    /// States that `finish` sets and that are tallied beside the rows. The underlying is first.
    pub watched: Vec<usize>,
    pub switches: Vec<Switch>,
    /// Whether the underlying and the discount are known today.
    pub settled: bool,
}

impl Program {
    pub fn compile(problem: &Problem, recipe: &Recipe) -> Self {
        let graph = Graph::default();
        let sde = Sde::load(&graph, problem);
        let mut builder = builder::Builder::new(problem, &sde, recipe.scheme.step(&sde));
        let members = orbit::members(&mut builder, recipe.antithetic);
        builder.finish(&members[0], |kind, strike| {
            let values = members.iter().map(|m| m.discount * kind.payoff(m.underlying - strike));
            graph.sum(values) * (members.len() as f64).recip()
        })
    }
}
