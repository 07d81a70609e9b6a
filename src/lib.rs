//! The core of fewpaths. It knows equations, not products.
//!
//! Each module imports only from those above it in this list; `docs/architecture.md` has the map.

pub mod error;

pub mod tuning;

pub mod memory;

mod once;

pub mod simd;

pub mod stats;

pub mod runtime;

pub mod graph;

pub mod tape;

pub mod problem;

pub mod grid;

pub mod lie;

pub mod sde;

pub mod scheme;

pub mod sampler;

pub mod learn;

pub mod expansion;

pub mod estimator;

pub mod engine;

#[cfg(feature = "python")]
mod bindings;
