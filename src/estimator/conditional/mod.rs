//! Estimators for a price that is lognormal, or a power, given the other noises.
//!
//! Only those other noises need small steps. The price's own noise is Gaussian with a known
//! variance, so it is stepped exactly, and integrated out along the direction that matters most.

mod affine;
pub(super) mod average;
pub(super) mod increments;
pub(super) mod line;
mod modes;
mod pieces;
pub(super) mod power;
mod series;
mod split;
pub(super) mod terminal;
pub(super) mod thresholds;
pub(super) mod transforms;

pub(super) use affine::Affine;
pub use line::Exposure;
pub use modes::Modes;
pub(super) use series::Series;
pub(super) use split::{Parts, Split, Stepped};
pub(super) use transforms::Exponent;
pub use transforms::Transforms;
