//! Multilevel Monte Carlo on scrambled points, with a bound on its error.
//!
//! `levels` simulates; `estimate` reads an output off the levels; `budget` bounds its error;
//! `decision` picks the next piece of work; and `controller` is the loop around them.

mod budget;
pub mod controller;
mod decision;
mod estimate;
mod levels;
mod rare_events;
mod sharing;

pub(super) use decision::Standing;
pub(super) use rare_events::heavy_tail;
