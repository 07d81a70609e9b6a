//! Early exercise, bracketed from both sides.
//!
//! Going backward, `fit` fits the value of holding on at each time of the grid: a `Rule`. On fresh
//! paths, that value less its mean over each step, from `nested`, is a martingale. It is the
//! control of the lower bound, which follows the rule, and it makes the upper bound of Rogers (2002)
//! and of Haugh and Kogan (2004). Both hold however poor the fit. `bounds` simulates them,
//! `bracket` reads an output off them, and `controller` tightens them as `decision` says.

mod boundary;
mod bounds;
mod bracket;
mod controller;
mod counts;
mod decision;
mod fit;
mod ledger;
mod level;
mod nested;
mod paths;
mod reward;
mod rule;
mod stepper;

pub use boundary::boundary;
pub use controller::estimate;
pub use ledger::{Line, ledger};
