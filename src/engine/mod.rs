//! The engine: runs programs over a grid on many threads, and decides how much to run.

mod bound;
mod compiled;
mod controller;
pub mod formulas;
mod job;
mod ladder;
mod level;
mod method;
pub mod moments;
mod output;
mod paths;
mod pathwise;
mod pool;
mod price;
mod reading;
mod regression;
pub mod remote;
mod reverse;
mod risk;
mod steering;
mod tree;
mod worker;

pub use compiled::Compiled;
pub use method::{Estimate, MAX_REPLICATES, Method, Outcome, Sampler, Tolerance};
pub use output::{Direction, Request, Stencil};
pub use paths::simulate;
pub use pool::Runner;
pub use price::{estimate, price};
