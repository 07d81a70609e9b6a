//! Estimators: what is simulated for one sample, and how it becomes each leg's value.
//!
//! A sample may hold several copies of the SDE on related noise, and further states beside them.
//! All of it is one graph, compiled to a [`Program`].

mod adjoint;
mod builder;
pub mod conditional;
mod curve;
mod direction;
pub mod hybrid;
pub mod newton;
mod orbit;
mod plain;
mod preintegrated;
mod program;
mod switches;
mod variance_controls;
mod weighted;

pub use adjoint::Adjoint;
pub use direction::{Constants, CurveGuess, Proposal};
pub use program::{Antithetic, Control, Estimator, Program, Recipe, Tables};
pub use switches::Switch;

use crate::error::Result;
use crate::graph::Graph;
use crate::problem::Problem;
use crate::sde::Sde;

pub fn compile(problem: &Problem, recipe: &Recipe) -> Result<Program> {
    let compile = match recipe.estimator {
        Estimator::Plain => plain::compile,
        Estimator::Conditional => conditional::compile,
        Estimator::Preintegrated => preintegrated::compile,
        Estimator::Weighted => weighted::compile,
    };
    Graph::within_budget(|graph| compile(problem, &Sde::load(graph, problem), recipe))
}
