//! The entry points of the engine.

pub mod expand;
mod price;
mod serve;
mod simulate;
mod variants;

pub use price::{estimate, price};
pub use serve::serve;
pub use simulate::simulate;
