//! The extension module `fewpaths._core`: converts arguments, releases the GIL and maps errors.

mod call;
mod method;
mod problem;

use numpy::{IntoPyArray, PyArray3};
use pyo3::prelude::*;

use crate::engine::{self, Tolerance};
use call::{NumericalError, detached};
use method::MethodSpec;
use problem::{InputsSpec, Problem};

/// A row's price, error, standard error, bias, and whether it met the tolerance.
type Row = (f64, Option<f64>, Option<f64>, Option<f64>, bool);

/// Prices one group by simulation; gives its rows, paths and steps.
#[pyfunction]
fn price(
    py: Python<'_>,
    problem: &Problem,
    inputs: InputsSpec<'_>,
    method: MethodSpec,
    tolerance: (f64, Option<f64>, f64),
    threads: usize,
) -> PyResult<(Vec<Row>, u64, usize)> {
    let (inputs, method) = (inputs.inputs()?, method.method()?);
    let (relative, absolute, max_work) = tolerance;
    let tolerance = Tolerance { relative, absolute, max_work };
    let outcome =
        detached(py, threads, |r| engine::price(&problem.0, &inputs, method, tolerance, r))?;
    let rows =
        outcome.rows.iter().map(|row| (row.price, row.error, row.std_error, row.bias, row.met));
    Ok((rows.collect(), outcome.paths, outcome.steps))
}

/// Sample paths, indexed by state, path and date.
#[pyfunction]
fn simulate<'py>(
    py: Python<'py>,
    problem: &Problem,
    inputs: InputsSpec<'_>,
    method: MethodSpec,
    threads: usize,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let (inputs, method) = (inputs.inputs()?, method.method()?);
    Ok(detached(py, threads, |r| engine::simulate(&problem.0, &inputs, method, r))?
        .into_pyarray(py))
}

/// The vector instructions in use: "avx512", "avx2", "neon" or "portable".
#[pyfunction]
fn simd_level() -> &'static str {
    crate::simd::Level::best().name()
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("MAX_STEPS", engine::grid::MAX_STEPS)?;
    module.add("MAX_TERMS", crate::scheme::area::MAX_TERMS)?;
    module.add("NumericalError", module.py().get_type::<NumericalError>())?;
    module.add_class::<Problem>()?;
    module.add_function(wrap_pyfunction!(price, module)?)?;
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(simd_level, module)?)
}
