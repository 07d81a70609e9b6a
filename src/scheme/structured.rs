//! Steps for models made only of lognormal or Gaussian states, at most one square-root variance
//! that may drive them, and integrals of all these.
//!
//! With no variance and no integral, and coefficients constant between knots, the step is exact.
//! Otherwise it has weak order 2 away from a variance's zero.

use super::{Noise, Step, boundary, flow};
use crate::graph::{Expr, Var};
use crate::sde::{Additive, Sde, SquareRoot};

/// A square-root variance over one step.
struct Variance<'g> {
    root: SquareRoot<'g>,
    next: Expr<'g>,
    /// `∫ v dt`, and `∫ √v dW` for its own driver.
    integral: Expr<'g>,
    martingale: Expr<'g>,
    rough: Expr<'g>,
}

impl<'g> Variance<'g> {
    /// The end value has its exact mean and variance. The integrals are regressed on it.
    fn new(root: SquareRoot<'g>) -> Self {
        let SquareRoot { state, driver, level, decay, scale } = root;
        let graph = level.graph;
        let (v, h) = (graph.state(state), graph.var(Var::Step));
        let x = -decay * h;
        let (kept, span) = (x.exp(), h * x.exprel());
        let mean = v * kept + level * span;
        let spread = v.max(0.0) * (kept * span) + level.max(0.0) * span * span * 0.5;
        let [shock, rough] = boundary::positive_move(
            [mean.max(0.0), scale, spread],
            graph.var(Var::Noise(driver)),
            true,
        );
        // (span − h)/x, without its cancellation.
        let second = x
            .abs()
            .less(1e-4)
            .select(h * (0.5 + x * (1.0 / 6.0) + x * x * (1.0 / 24.0)), (span - h) * x.recip());
        let weight = span / (1.0 + kept);
        Self {
            root,
            next: mean + scale * shock,
            integral: v * span + level * h * second + shock * (scale * weight),
            // This factor gives it the right variance however fast the variance reverts.
            martingale: shock * (x * 2.0).exprel().recip().sqrt(),
            rough,
        }
    }
}

/// The increment of an additive state, if its coefficients are shared or follow `variance`.
fn increment<'g>(
    sde: &Sde<'g>,
    form: &Additive<'g>,
    variance: Option<&Variance<'g>>,
) -> Option<Expr<'g>> {
    let (graph, h) = (sde.graph, sde.graph.var(Var::Step));
    let z = |j| graph.var(Var::Noise(j));
    let square = |loadings: &[(usize, Expr<'g>)]| {
        let pairs = loadings
            .iter()
            .flat_map(|&(j, b)| loadings.iter().map(move |&(k, c)| sde.rho(j, k) * b * c));
        graph.sum(pairs) * if form.logarithm { 0.5 } else { 0.0 }
    };
    let drift = match variance {
        _ if form.drift.is_shared() => form.drift * h,
        Some(variance) => {
            let [level, slope] = form.drift.affine_in(variance.root.state)?;
            (level.is_shared() && slope.is_shared())
                .then(|| level * h + slope * variance.integral)?
        }
        None => return None,
    };
    if form.loadings.iter().all(|loading| loading.1.is_shared()) {
        let start = drift - square(&form.loadings) * h;
        return Some(form.loadings.iter().fold(start, |sum, &(j, b)| sum + b * h.sqrt() * z(j)));
    }
    let Variance { root, integral, martingale, .. } = *variance?;
    let over_root = |&(j, b): &(usize, Expr<'g>)| {
        Some((j, b.quotient_free_of(graph.state(root.state).sqrt(), |_| true)?))
    };
    let loadings = form.loadings.iter().map(over_root).collect::<Option<Vec<_>>>()?;
    // Given the variance's path, what is left of each driver is Gaussian.
    let shared = graph.sum(loadings.iter().map(|&(j, c)| c * sde.rho(j, root.driver)));
    let others = loadings.iter().filter(|loading| loading.0 != root.driver);
    let own =
        graph.sum(others.map(|&(j, c)| c * z(j) - c * sde.rho(j, root.driver) * z(root.driver)));
    Some(drift - square(&loadings) * integral + shared * martingale + own * integral.sqrt())
}

pub(super) fn step<'g>(sde: &Sde<'g>) -> Option<Step<'g>> {
    let (graph, h) = (sde.graph, sde.graph.var(Var::Step));
    let states: Vec<_> = (0..sde.states()).map(|state| graph.state(state)).collect();
    let variance = (0..sde.states()).find_map(|state| sde.square_root(state)).map(Variance::new);
    let (read, mut next, mut integrals) = (sde.read_states(), states.clone(), Vec::new());
    for (state, &x) in states.iter().enumerate() {
        if let Some(variance) = variance.as_ref().filter(|variance| variance.root.state == state) {
            next[state] = variance.next;
            continue;
        }
        let form = sde.additive(state)?;
        match increment(sde, &form, variance.as_ref()) {
            Some(change) => {
                next[state] = if form.logarithm { x * change.exp() } else { x + change }
            }
            None if form.loadings.is_empty() && !form.logarithm && !read[state] => {
                integrals.push(state)
            }
            None => return None,
        }
    }
    let midway = |exprs: &[Expr<'g>]| flow::at(sde, exprs, &states, 0.5);
    let mut next = midway(&next);
    for &state in &integrals {
        let ends = [(&states, 0.0), (&next, 1.0)]
            .map(|(at, share)| flow::at(sde, &[sde.ito_drift(state)], at, share)[0]);
        next[state] = states[state] + (ends[0] + ends[1]) * (h * 0.5);
    }
    let steady = sde.knots().1 && sde.coefficients().iter().all(|e| e.partial(Var::Time).is_zero());
    let exact = steady && variance.is_none() && integrals.is_empty();
    let noise = Noise { drivers: sde.drivers(), ..Noise::default() };
    let rough = variance.map(|variance| midway(&[variance.rough])[0]);
    Some(Step { rough, ..Step::new(next, noise, (!exact).then_some(2)) })
}
