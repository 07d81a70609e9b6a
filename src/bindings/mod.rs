//! The extension module `fewpaths._core`: converts arguments, releases the GIL and maps errors.

mod call;
mod method;
mod problem;

use numpy::{IntoPyArray, PyArray1, PyArray2, PyArray3, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::engine::{self, Tolerance, formulas};
use call::{NumericalError, detached};
use method::MethodSpec;
use problem::{InputsSpec, Problem};

/// A row's price, error, standard error, bias, and whether it met the tolerance.
type Row = (f64, Option<f64>, Option<f64>, Option<f64>, bool);

/// The tolerances and the work limit, the seed, and the threads.
type Options = ((f64, Option<f64>, f64), u64, usize);

/// Prices one group by simulation; gives its rows, and the method, paths and steps that it took.
#[pyfunction]
fn price(
    py: Python<'_>,
    problem: &Problem,
    inputs: InputsSpec<'_>,
    method: Option<MethodSpec>,
    options: Options,
) -> PyResult<(Vec<Row>, String, u64, usize)> {
    let ((relative, absolute, max_work), seed, threads) = options;
    let (inputs, tolerance) = (inputs.inputs()?, Tolerance { relative, absolute, max_work });
    let method =
        method.map_or(Ok(engine::Method::automatic(seed)), |method| method.method(seed))?;
    let outcome =
        detached(py, threads, |r| engine::price(&problem.0, &inputs, method, tolerance, r))?;
    let rows =
        outcome.rows.iter().map(|row| (row.price, row.error, row.std_error, row.bias, row.met));
    Ok((rows.collect(), outcome.description, outcome.paths, outcome.steps))
}

/// Expands each group; gives its rows' prices, each with whether it admits arbitrage, or the
/// exception that stopped it.
#[pyfunction]
fn expand<'py>(
    py: Python<'py>,
    groups: Vec<(Bound<'py, Problem>, InputsSpec<'py>)>,
    order: usize,
    threads: usize,
) -> PyResult<Vec<Bound<'py, PyAny>>> {
    let groups = groups.iter().map(|(problem, inputs)| Ok((&problem.get().0, inputs.inputs()?)));
    let groups = groups.collect::<PyResult<Vec<_>>>()?;
    let laws = detached(py, threads, |runner| formulas::laws(&groups, order, runner))?;
    let rows = laws.into_iter().zip(&groups).map(|(law, (compiled, inputs))| match law {
        Ok(law) => {
            let never_negative = compiled.problem.never_negative;
            let row = |legs: &Vec<_>| (law.price(legs), law.admits_arbitrage(legs, never_negative));
            inputs.rows.iter().map(row).collect::<Vec<_>>().into_bound_py_any(py)
        }
        Err(error) => PyErr::from(error).into_bound_py_any(py),
    });
    rows.collect()
}

/// The density of the underlying by expansion.
#[pyfunction]
fn density<'py>(
    py: Python<'py>,
    problem: &Problem,
    inputs: InputsSpec<'_>,
    order: usize,
    at: PyReadonlyArray1<'_, f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let inputs = inputs.inputs()?;
    let law = detached(py, 1, |runner| formulas::law(&problem.0, &inputs, order, runner))?;
    if law.deviation == 0.0 {
        return Err(PyValueError::new_err("the underlying is certain, so it has no density"));
    }
    Ok(at.as_array().mapv(|x| law.density(x)).into_pyarray(py))
}

/// Sample paths, indexed by state, path and date.
#[pyfunction]
fn simulate<'py>(
    py: Python<'py>,
    problem: &Problem,
    inputs: InputsSpec<'_>,
    method: MethodSpec,
    seed: u64,
    threads: usize,
) -> PyResult<Bound<'py, PyArray3<f64>>> {
    let (inputs, method) = (inputs.inputs()?, method.method(seed)?);
    Ok(detached(py, threads, |r| engine::simulate(&problem.0, &inputs, method, r))?
        .into_pyarray(py))
}

/// Unscrambled Sobol points in their natural order, as rows.
#[pyfunction]
fn sobol_points(
    py: Python<'_>,
    start: u32,
    count: u8,
    dimensions: usize,
) -> Bound<'_, PyArray2<f64>> {
    crate::sampler::sobol::unscrambled(start, count.into(), dimensions).into_pyarray(py)
}

/// The vector instructions in use: "avx512", "avx2", "neon" or "portable".
#[pyfunction]
fn simd_level() -> &'static str {
    crate::simd::Level::best().name()
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("MAX_STEPS", crate::grid::MAX_STEPS)?;
    module.add("MAX_REPLICATES", engine::MAX_REPLICATES)?;
    module.add("MAX_TERMS", crate::scheme::area::MAX_TERMS)?;
    module.add("NumericalError", module.py().get_type::<NumericalError>())?;
    module.add_class::<Problem>()?;
    module.add_function(wrap_pyfunction!(price, module)?)?;
    module.add_function(wrap_pyfunction!(expand, module)?)?;
    module.add_function(wrap_pyfunction!(density, module)?)?;
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(sobol_points, module)?)?;
    module.add_function(wrap_pyfunction!(simd_level, module)?)
}
