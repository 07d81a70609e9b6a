//! Fits a smooth function to weighted points. It knows nothing of paths.

mod growth;
mod network;
mod surrogate;
mod training;
mod whitening;

pub use surrogate::{Room, Sample, Size, Surrogate};
