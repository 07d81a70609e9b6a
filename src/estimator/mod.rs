//! Estimators: what is simulated for one sample, and how it becomes each leg's value.
//!
//! A sample may hold several copies of the SDE on related noise, and further states beside them.
//! All of it is one graph, compiled to a [`Program`].

mod adjoint;
mod builder;
mod conditional;
pub mod hybrid;
pub mod newton;
mod orbit;
mod steered;
mod switches;

pub use adjoint::Adjoint;
pub use orbit::Antithetic;
pub use steered::Aim;
pub use switches::Switch;

use crate::error::Result;
use crate::graph::Graph;
use crate::problem::{Kind, Problem};
use crate::scheme::{Noise, Scheme};
use crate::sde::Sde;
use crate::tape::{Layout, Tape};

/// Everything but the problem that decides a program.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Recipe {
    pub scheme: Scheme,
    pub antithetic: Option<Antithetic>,
    pub control: Option<Control>,
    pub steered: bool,
    /// Whether a steered estimator fits a curve along its direction.
    pub fitted: bool,
    /// The parameters in which pathwise derivatives are wanted.
    pub params: Vec<usize>,
    /// The kinds of leg to compile: every leg in turn for Newton's control, which hedges each
    /// along the path, and otherwise one of each kind.
    pub kinds: Vec<Kind>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Control {
    Hybrid,
    Newton,
}

/// The numbers that an estimator needs for one grid.
#[derive(Clone, Debug, Default)]
pub struct Tables {
    /// These follow the problem's parameters.
    pub constants: Vec<f64>,
    /// For each step, its inputs after the first.
    pub steps: ndarray::Array2<f64>,
    /// For each leg, its input after the strike and the weight.
    pub legs: Vec<f64>,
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
    /// For each of the recipe's kinds: adds a leg to the state `value`. Its first inputs are the
    /// strike and the weight.
    pub legs: Vec<Tape>,
    pub value: usize,
    /// States that `finish` sets and that are tallied beside the rows. The underlying is first.
    pub watched: Vec<usize>,
    pub switches: Vec<Switch>,
    /// The watched column that says whether a path went where the scheme loses its order.
    pub rough: Option<usize>,
    /// For pathwise derivatives, the watched column that says whether a path came where a root
    /// has no finite slope.
    pub singular: Option<usize>,
    /// The watched columns that have mean zero.
    pub controls: Vec<usize>,
    /// If some drivers are integrated out, the others.
    pub kept: Option<Vec<usize>>,
    /// How many coordinates after the first the sampler must draw wide.
    pub widened: usize,
    pub adjoint: Option<Adjoint>,
}

impl Program {
    pub fn compile(problem: &Problem, recipe: &Recipe) -> Result<Self> {
        Graph::within_budget(|graph| Self::build(graph, problem, recipe))
    }

    fn build(graph: &Graph, problem: &Problem, recipe: &Recipe) -> Result<Self> {
        let sde = Sde::load(graph, problem);
        if recipe.steered {
            return steered::compile(problem, &sde, recipe);
        }
        let mut builder = builder::Builder::new(problem, &sde, recipe.scheme.step(&sde)?);
        let members = orbit::members(&mut builder, recipe.antithetic);
        let (mut attendants, mut hedges) = (Vec::new(), Vec::new());
        for member in &members {
            match recipe.control {
                Some(Control::Hybrid) => attendants.push(hybrid::attend(&mut builder, member)),
                Some(Control::Newton) => {
                    hedges.push(newton::hedge(&mut builder, member, &recipe.kinds))
                }
                None => {}
            }
        }
        Ok(builder.finish(&members[0], recipe, |leg, strike| {
            let kind = recipe.kinds[leg];
            let values = members.iter().map(|m| m.discount * kind.payoff(m.underlying - strike));
            let controls = attendants.iter().map(|control| control(kind, strike));
            let controls = controls.chain(hedges.iter().map(|gains| gains[leg]));
            (graph.sum(values) - graph.sum(controls)) * (members.len() as f64).recip()
        }))
    }
}
