//! Statistics that know nothing of paths: moments, regression, and the two parts of a bound.

pub mod bias;
pub mod moments;
pub mod regression;
pub mod student;
