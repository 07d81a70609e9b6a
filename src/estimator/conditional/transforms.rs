//! Controls for a price whose variance is a square-root process: its Fourier modes.
//!
//! The model is then affine, so `E exp(Σ (αₖ + i u wₖ) Δₖ log S)` solves a Riccati equation. With
//! `w` the payoff's exposure to each step and `α` its damping, a dozen frequencies span nearly any
//! payoff's mean given the variance's path. The means are the true process's and not the scheme's,
//! so the controls take out most of the bias too, and the levels measure what is left.
//! Source: Duffie, Pan and Singleton (2000).

use nalgebra::{Complex, ComplexField};

use super::line::Exposure;
use super::split::Split;
use crate::estimator::builder::Builder;
use crate::graph::{Expr, Var};
use crate::grid::Grid;
use crate::problem::Inputs;
use crate::tape::Tape;
use crate::tuning::transforms::{DAMPED, FREQUENCIES, HIGHEST, SPACING};

type C = Complex<f64>;

/// Given the other noises, a mode has the mean `exp(level + i u phase − u² variance/2)`.
#[derive(Clone, Copy)]
pub struct Exponent<'g> {
    pub level: Expr<'g>,
    pub phase: Expr<'g>,
    pub variance: Expr<'g>,
}

impl<'g> Exponent<'g> {
    /// For `w = 1` and `α = ½`, from the centre and the variance of the log price.
    pub fn terminal(centre: Expr<'g>, variance: Expr<'g>) -> Self {
        Self { level: centre * 0.5 + variance * 0.125, phase: centre + variance * 0.5, variance }
    }
}

/// Computes the means of the controls that [`add`] made.
pub struct Transforms {
    /// Gives the initial variance and a [`Law`], with the time as a last parameter.
    tape: Tape,
    /// Whether the law changes between knots.
    varies: bool,
    /// The place of its constants: whether they are on, then each frequency and its two means.
    pub first: usize,
}

/// `dv = (level − decay v) dt + scale √v dW`, and the log price has the drift `rate + slope v`, the
/// variance `total v`, and the coefficient `explained √v` of `dW`.
#[derive(Clone, Copy, PartialEq)]
struct Law {
    level: f64,
    decay: f64,
    scale: f64,
    rate: f64,
    slope: f64,
    total: f64,
    explained: f64,
}

/// The initial variance and the fields of a [`Law`], if the model is affine.
fn law<'g>(split: &Split<'g>) -> Option<[Expr<'g>; 8]> {
    let (sde, graph) = (&split.sde, split.sde.graph);
    let [variance] = sde.drift[split.variance].states()[..] else { return None };
    let root = sde.square_root(variance)?;
    let [free, own] = sde.drift[split.variance].affine_in(variance)?;
    let [rate, slope] = sde.drift[split.price].affine_in(variance)?;
    let explained = match sde.loadings(graph.state(split.price))[..] {
        [] => graph.number(0.0),
        [(j, b)] if j == root.driver => {
            b.quotient_free_of(graph.state(variance).sqrt(), |_| true)?
        }
        _ => return None,
    };
    let (slope, total) = (slope - own * 0.5, own + explained * explained);
    let all =
        [sde.initial[variance], root.level, root.decay, root.scale, rate, slope, total, explained];
    let assigned = sde.events.iter().flatten().any(|event| event.0 == variance);
    (split.power.is_none()
        && free.is_zero()
        && !assigned
        && all.iter().all(|expr| expr.is_shared()))
    .then_some(all)
}

pub fn apply(split: &Split) -> bool {
    law(split).is_some()
}

/// The frequencies up to `top`, for a deviation of 1. They spread out, since high ones are damped.
fn frequencies(top: f64) -> [f64; FREQUENCIES] {
    let at = |k: usize, stretch: f64| SPACING * (k as f64 * stretch).sinh() / stretch;
    let (mut low, mut high) = (1e-6, 2.0);
    for _ in 0..40 {
        let middle = (low + high) / 2.0;
        *(if at(FREQUENCIES - 1, middle) < top { &mut low } else { &mut high }) = middle;
    }
    std::array::from_fn(|k| at(k, low))
}

/// Where `size`, which falls from 1, reaches [`DAMPED`]. It is continuous in `size`, so that
/// scenarios get nearly the same controls.
fn top_frequency(size: impl Fn(f64) -> f64) -> f64 {
    let excess = |u: f64| (size(u) / DAMPED).max(1e-300).ln();
    let (mut u, mut before) = (SPACING * FREQUENCIES as f64, 0.0);
    while u < HIGHEST {
        match excess(u) {
            now if now > 0.0 => (u, before) = (2.0 * u, now),
            now => return u / 2.0 * (1.0 + before / (before - now)),
        }
    }
    u / 2.0
}

/// Adds the controls, each times `weight`, if the model is affine.
pub fn add<'g>(
    builder: &mut Builder<'_, 'g>,
    split: &Split<'g>,
    of: Exponent<'g>,
    weight: Expr<'g>,
) {
    let (Some(law), graph) = (law(split), split.sde.graph) else { return };
    let first = builder.reserve_constants(1 + 3 * FREQUENCIES);
    let on = builder.constant(first);
    for k in 0..FREQUENCIES {
        let [u, real, imaginary] = [1, 2, 3].map(|i| builder.constant(first + 3 * k + i));
        let u = u * f64::from(k > 0);
        let (size, angle) = ((of.level - of.variance * (u * u * 0.5)).exp(), of.phase * u);
        for (wave, mean) in [(angle.cos(), real), (angle.sin(), imaginary)].into_iter().take(k + 1)
        {
            builder.control(on.select(weight * (size * wave - mean), 0.0));
        }
    }
    let varies = !split.sde.knots().1 || law.iter().any(|expr| !expr.partial(Var::Time).is_zero());
    let law = graph.substitute(&law, |var| (var == Var::Time).then(|| builder.constant(0)));
    builder.transforms = Some(Transforms { tape: Tape::of_numbers(&law), varies, first });
}

/// `E[exp(a Δ log S) exp(A + B v)]` over `span` has the same form: gives its `A` and `B`.
fn step_back(law: &Law, a: C, span: f64, [mut constant, mut b]: [C; 2]) -> [C; 2] {
    // B' = source − pull B + square B²/2.
    let (square, pull) = (law.scale * law.scale, law.decay - a * law.scale * law.explained);
    let source = a * law.slope + a * a * (law.total * 0.5);
    let root = (pull * pull - source * (2.0 * square)).sqrt();
    constant += a * (law.rate * span);
    if (root.modulus() + pull.modulus() + square * b.modulus()) * span < 1e-4 {
        // The closed form loses its digits here, and Taylor's series needs three terms.
        let first = source - pull * b + b * b * (square * 0.5);
        let second = (b * square - pull) * first;
        let integral = (b + (first + second * (span / 3.0)) * (span / 2.0)) * span;
        return [constant + integral * law.level, b + (first + second * (span / 2.0)) * span];
    }
    let limit = match (pull + root).modulus() > (pull - root).modulus() {
        true => source * 2.0 / (pull + root),
        false => (pull - root) / square,
    };
    // In pieces so short that the logarithm keeps to its principal branch.
    let mut left = span;
    for _ in 0..1000 {
        let gap = b - limit;
        let h = left.min((square * gap.modulus()).recip());
        let (x, kept) = (root * h, (-root * h).exp());
        let reach =
            if x.modulus() < 1e-4 { (1.0 - x * (0.5 - x / 6.0)) * h } else { (1.0 - kept) / root };
        let y = gap * reach * (square * 0.5);
        let log = if y.modulus() < 1e-4 { 1.0 + y * (0.5 + y / 3.0) } else { -(1.0 - y).ln() / y };
        constant += (limit * h + gap * reach * log) * law.level;
        (b, left) = (limit + gap * kept / (1.0 - y), left - h);
        if left <= 0.0 {
            return [constant, b];
        }
    }
    [C::from(f64::NAN); 2]
}

/// Steps over which nothing changes.
struct Stretch {
    law: Law,
    exposure: Exposure,
    span: f64,
}

impl Transforms {
    /// Its constants on `grid`; all 0, which turns the controls off, if the means are not finite.
    /// `exposures` has one entry for each step, or none for a terminal payoff.
    pub fn constants(&self, inputs: &Inputs, grid: &Grid, exposures: &[Exposure]) -> Vec<f64> {
        let (mut stretches, mut initial) = (Vec::<Stretch>::new(), 0.0);
        let mut piece = (usize::MAX, Vec::new());
        for (index, ends) in grid.times.windows(2).enumerate() {
            let middle = (ends[0] + ends[1]) / 2.0;
            let place = if self.varies {
                index
            } else {
                inputs.knots.iter().filter(|&&k| k < middle).count()
            };
            if piece.0 != place {
                let value = |var| {
                    if var == Var::Param(inputs.params.len()) { middle } else { inputs.value(var) }
                };
                piece = (place, self.tape.numbers(value));
            }
            let [start, level, decay, scale, rate, slope, total, explained] = piece.1[..] else {
                unreachable!("the tape gives a law")
            };
            let law = Law { level, decay, scale, rate, slope, total, explained };
            let exposure = exposures.get(index).copied().unwrap_or(Exposure::TERMINAL);
            initial = start;
            match stretches.last_mut() {
                Some(last) if (last.law, last.exposure) == (law, exposure) => {
                    last.span += ends[1] - ends[0]
                }
                _ => stretches.push(Stretch { law, exposure, span: ends[1] - ends[0] }),
            }
        }
        let (mut mean, mut variance) = (initial, 0.0);
        for Stretch { law, exposure, span } in &stretches {
            let x = law.decay * span;
            let reach = if x.abs() < 1e-8 { *span } else { -(-x).exp_m1() / law.decay };
            let integral = mean * reach + law.level * span * span / (2.0 + x.abs());
            variance += exposure.weight.powi(2) * law.total * integral;
            mean += (law.level - law.decay * mean) * reach;
        }
        let unit = variance.sqrt().recip();
        let mean = |frequency: f64| {
            let back = |later, Stretch { law, exposure, span }: &Stretch| {
                let a = C::new(exposure.damping, frequency * unit * exposure.weight);
                step_back(law, a, *span, later)
            };
            let [constant, slope] = stretches.iter().rev().fold([C::default(); 2], back);
            (constant + slope * initial).exp()
        };
        let whole = mean(0.0).modulus();
        let frequencies = frequencies(top_frequency(|u| mean(u).modulus() / whole));
        let each = frequencies.into_iter().map(|u| (u * unit, mean(u)));
        let constants: Vec<_> =
            [1.0].into_iter().chain(each.flat_map(|(u, m)| [u, m.re, m.im])).collect();
        let sound = initial >= 0.0
            && stretches.iter().all(|stretch| stretch.law.level >= 0.0)
            && unit < 1e6
            && constants.iter().all(|constant| constant.is_finite());
        if sound { constants } else { vec![0.0; constants.len()] }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The same equation by many steps of the midpoint method.
    fn integrated(law: &Law, a: C, span: f64, [mut constant, mut b]: [C; 2]) -> [C; 2] {
        let slope = |b: C| {
            let noise =
                a * a * law.total + b * law.scale * (a * 2.0 * law.explained + b * law.scale);
            a * law.slope - b * law.decay + noise * 0.5
        };
        let h = span / 400_000.0;
        for _ in 0..400_000 {
            let middle = b + slope(b) * (h / 2.0);
            constant += (a * law.rate + middle * law.level) * h;
            b += slope(middle) * h;
        }
        [constant, b]
    }

    #[test]
    fn the_closed_form_solves_the_riccati_equation() {
        let usual = Law {
            level: 0.09,
            decay: 1.5,
            scale: 0.8,
            rate: 0.03,
            slope: -0.5,
            total: 1.0,
            explained: -0.7,
        };
        let laws = [
            usual,
            Law { scale: 0.0, ..usual },
            Law { decay: 0.0, scale: 1e-7, ..usual },
            Law { decay: 0.1, scale: 1.5, explained: 0.95, ..usual },
            Law { explained: -1.0, ..usual },
        ];
        let later = [C::new(0.1, 0.2), C::new(-3.0, 5.0)];
        for (law, a) in
            laws.iter().flat_map(|law| [C::new(0.5, 20.0), C::new(1.0, 0.0)].map(|a| (law, a)))
        {
            let (got, wanted) = (step_back(law, a, 4.0, later), integrated(law, a, 4.0, later));
            for (got, wanted) in got.into_iter().zip(wanted) {
                assert!(
                    (got - wanted).modulus() < 1e-7 * (1.0 + wanted.modulus()),
                    "{got} for {wanted}"
                );
            }
        }
    }
}
