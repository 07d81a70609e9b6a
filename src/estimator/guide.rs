//! Where a path stands: the mean and the deviation that its key will have at maturity, each taken
//! as linear in the states now. A few pilot paths give the coefficients. They only shape the
//! hedges, so their errors cost variance and never add bias.

use nalgebra::{DMatrix, DVector};

use super::builder::{Builder, Path};
use super::program::Tables;
use crate::graph::{Expr, Var};
use crate::grid::Grid;
use crate::stats::moments::Moments;
use crate::tuning::hedges::{GUIDE_RIDGE, LEAST_DEVIATION, STRIKE_SLOPE};

/// A step's inputs are the share of the life that is left and the least deviation, and then a pair
/// for the mean and the deviation: first their levels, then their slopes in each state.
const LEADING: usize = 2;

/// Where a program keeps what a [`Guide`] is fitted on, and what it reads of one.
pub struct Guided {
    /// States of the frame.
    pub regressors: Vec<usize>,
    pub key: usize,
    struck: bool,
    first_input: usize,
    /// Its constants are the key's centre, and one over the deviation of the key and of each state.
    first_constant: usize,
}

/// A guide's numbers, as expressions in the SDE's states.
pub(super) struct Reading<'g> {
    mean: Expr<'g>,
    /// One over the deviation.
    pub width: Expr<'g>,
    pub left: Expr<'g>,
    centre: Expr<'g>,
    pub key_scale: Expr<'g>,
    /// Each state with its scale and its two slopes.
    states: Vec<(usize, Expr<'g>, [Expr<'g>; 2])>,
}

pub(super) fn sigmoid(x: Expr<'_>) -> Expr<'_> {
    1.0 / (1.0 + (-x).min(40.0).exp())
}

impl<'g> Reading<'g> {
    /// From −1 to 1, as the key is sure to end below its centre or above it.
    pub fn moneyness(&self) -> Expr<'g> {
        sigmoid((self.mean - self.centre) * self.width * STRIKE_SLOPE) * 2.0 - 1.0
    }

    pub fn states(&self) -> impl Iterator<Item = usize> {
        self.states.iter().map(|entry| entry.0)
    }

    pub fn scale(&self, state: usize) -> Expr<'g> {
        self.states.iter().find(|entry| entry.0 == state).expect("the state is seen").1
    }

    pub fn slopes(&self, state: usize) -> [Expr<'g>; 2] {
        let own = self.states.iter().find(|entry| entry.0 == state);
        own.map_or([self.mean.graph.number(0.0); 2], |entry| entry.2)
    }
}

impl Guided {
    pub(super) fn add<'g>(
        builder: &mut Builder<'_, 'g>,
        path: &Path<'g>,
        seen: &[usize],
        key: Expr<'g>,
        struck: bool,
    ) -> Reading<'g> {
        let graph = key.graph;
        let first_input = builder.reserve_inputs(LEADING + 2 * (1 + seen.len()));
        let first_constant = builder.reserve_constants(2 + seen.len());
        let input = |index| graph.var(Var::Input(first_input + index));
        let pair = |index: usize| [0, 1].map(|part| input(LEADING + 2 * index + part));
        let constant = |index| builder.constant(first_constant + index);
        let states: Vec<_> =
            (1..).zip(seen).map(|(i, &state)| (state, constant(1 + i), pair(i))).collect();
        let [mean, deviation] = [0, 1].map(|part| {
            states
                .iter()
                .fold(pair(0)[part], |sum, entry| sum + entry.2[part] * graph.state(entry.0))
        });
        let width = deviation.max(input(1)).recip();
        let reading = Reading {
            mean,
            width,
            left: input(0),
            centre: constant(0),
            key_scale: constant(1),
            states,
        };
        let key = builder.result("the payoff", path.read(&[key])[0]).states()[0];
        let regressors = seen.iter().map(|&state| path.place(state)).collect();
        builder.guided = Some(Self { regressors, key, struck, first_input, first_constant });
        reading
    }

    /// Writes `guide` for `grid`. `strike` is about where the legs bend, if they do.
    pub fn fill(&self, guide: &Guide, strike: Option<f64>, grid: &Grid, tables: &mut Tables) {
        let centre = strike.filter(|_| self.struck).unwrap_or(guide.key.mean);
        let constants = [centre].into_iter().chain(guide.scales.iter().copied());
        tables.constants[self.first_constant..]
            .iter_mut()
            .zip(constants)
            .for_each(|(to, x)| *to = x);
        let end = grid.times[grid.steps()];
        for (mut row, &time) in tables.steps.rows_mut().into_iter().zip(&grid.times) {
            let later = guide.times.partition_point(|&node| node <= time);
            let [low, high] = [later.saturating_sub(1), later.min(guide.times.len() - 1)];
            let (from, to) = (guide.times[low], guide.times[high]);
            let share = if to > from { (time - from) / (to - from) } else { 0.0 };
            // Past the last time, the deviation shrinks with the root of what is left.
            let shrink = if time > to { ((end - time) / (end - to)).sqrt() } else { 1.0 };
            row[self.first_input - 1] = 1.0 - time / end;
            for (i, (a, b)) in guide.rows[low].iter().zip(&guide.rows[high]).enumerate() {
                row[self.first_input + i] =
                    (a + (b - a) * share) * if i % 2 == 0 { shrink } else { 1.0 };
            }
        }
    }
}

pub struct Guide {
    times: Vec<f64>,
    /// For each time, a step's inputs after the first.
    rows: Vec<Vec<f64>>,
    key: Moments,
    scales: Vec<f64>,
}

/// One over the deviation; 0 if that is mere rounding.
fn scale(moments: &Moments) -> f64 {
    let deviation = moments.variance().sqrt();
    if deviation > 1e-10 * moments.mean.abs() { deviation.recip() } else { 0.0 }
}

/// The inputs at one time, from each state's values on the pilot's paths.
fn fit(states: &[Vec<f64>], key: &[f64]) -> Vec<f64> {
    let moments: Vec<_> = states.iter().map(|values| Moments::of(values)).collect();
    let scales: Vec<_> = moments.iter().map(scale).collect();
    let x = DMatrix::from_fn(key.len(), states.len(), |i, j| {
        (states[j][i] - moments[j].mean) * scales[j]
    });
    let ridge = DMatrix::identity(states.len(), states.len()) * (GUIDE_RIDGE * key.len() as f64);
    let factor = (x.tr_mul(&x) + ridge).cholesky();
    // A level and the slopes, with the residuals.
    let regress = |y: DVector<f64>| {
        let (mean, centred) = (y.mean(), y.add_scalar(-y.mean()));
        let solved = factor.as_ref().map(|factor| factor.solve(&x.tr_mul(&centred)));
        let solved = solved.unwrap_or_else(|| DVector::zeros(states.len()));
        let slopes: Vec<_> =
            solved.iter().zip(&scales).map(|(slope, scale)| slope * scale).collect();
        let level = slopes.iter().zip(&moments).fold(mean, |level, (b, of)| level - b * of.mean);
        ([vec![level], slopes].concat(), centred - &x * solved)
    };
    let (mean, residuals) = regress(DVector::from_column_slice(key));
    let sizes = residuals.abs() * std::f64::consts::FRAC_PI_2.sqrt();
    let least = LEAST_DEVIATION * sizes.mean();
    let pairs = mean.into_iter().zip(regress(sizes).0).flat_map(<[f64; 2]>::from);
    [least].into_iter().chain(pairs).collect()
}

impl Guide {
    /// `states` has each state's values at each of `times`, and last at maturity.
    pub fn fit(times: Vec<f64>, states: &[Vec<Vec<f64>>], key: &[f64]) -> Self {
        let rows = states[..times.len()].iter().map(|states| fit(states, key)).collect();
        let last = states[times.len()].iter().map(Vec::as_slice);
        let scales =
            [key].into_iter().chain(last).map(|values| scale(&Moments::of(values))).collect();
        Self { times, rows, key: Moments::of(key), scales }
    }
}
