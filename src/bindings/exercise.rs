//! What a contract with a choice gives beside its price.

use pyo3::prelude::*;

use super::call::{Hooks, hooked};
use super::method::MethodSpec;
use super::problem::{InputsSpec, Problem};
use super::records::{Options, Row};
use crate::engine::{self, Line};

/// Each time of choice and each of `times`, with its entries.
#[pyfunction]
pub(super) fn ledger(
    py: Python<'_>,
    problem: &Problem,
    inputs: InputsSpec<'_>,
    times: Vec<f64>,
    method: Option<MethodSpec>,
    options: Options,
) -> PyResult<Vec<(f64, Vec<Row>)>> {
    let (inputs, tolerance) = (inputs.inputs()?, options.tolerance());
    let method = MethodSpec::or_default(method, options.seed)?;
    let lines =
        hooked(py, options.threads, &Hooks { poll: options.poll, remote: None }, |runner| {
            engine::ledger(&problem.0, &inputs, &times, method, tolerance, runner)
        })?;
    Ok(lines
        .into_iter()
        .map(|Line { time, entries }| (time, entries.map(Row::from).into()))
        .collect())
}

/// Each crossing of the exercise boundary: its time, its level, and whether exercise is above it.
#[pyfunction]
pub(super) fn boundary(
    py: Python<'_>,
    problem: &Problem,
    inputs: InputsSpec<'_>,
    options: Options,
) -> PyResult<Vec<(f64, f64, bool)>> {
    let (inputs, tolerance) = (inputs.inputs()?, options.tolerance());
    let method = engine::Method::automatic(options.seed);
    hooked(py, options.threads, &Hooks { poll: options.poll, remote: None }, |runner| {
        engine::boundary(&problem.0, &inputs, method, tolerance, runner)
    })
}
