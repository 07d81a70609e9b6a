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
mod paths;
mod pool;
mod price;
mod regression;
mod risk;
mod steering;
mod tree;
mod worker;

pub use compiled::Compiled;
pub use method::{Estimate, MAX_REPLICATES, Method, Outcome, Sampler, Tolerance};
pub use paths::simulate;
pub use pool::Runner;
pub use price::price;
