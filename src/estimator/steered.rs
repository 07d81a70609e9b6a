//! The default estimator: the expansion's direction is the first coordinate `z`, and the payoff is
//! integrated along it.
//!
//! Given the other coordinates, the underlying is nearly a shifted lognormal in `z`. Three copies
//! of the path, at fixed `z`, fit that curve, and Black's formula integrates it. A fourth copy
//! samples what the curve misses, so the fit adds no bias. Its `z` is drawn wide and centred on the
//! strikes, and weighted back. Where [`conditional`](super::conditional) applies, one copy is
//! exact.

use super::builder::{Builder, Path};
use super::conditional::condition;
use super::{Program, Recipe};
use crate::error::Result;
use crate::graph::{Expr, Var};
use crate::problem::{Kind, Problem};
use crate::sde::{Field, Sde};

/// The distance between the copies that fit the curve.
const SPACING: f64 = 1.4;
/// Among more coordinates than this, no single tail matters.
const MAX_WIDENED: usize = 7;

/// Where and how the first coordinate is drawn.
#[derive(Clone, Copy, Debug)]
pub struct Aim {
    pub centre: f64,
    /// Where the curve is fitted.
    pub focus: f64,
    pub width: f64,
    /// The curve is `floor + size exp(curvature z − curvature²/2)`.
    pub curvature: f64,
    /// The underlying's mean and deviation, by expansion.
    pub mean: f64,
    pub deviation: f64,
    /// Whether the underlying, less that mean, may serve as a control.
    pub controlled: bool,
}

impl Aim {
    /// The weight of a path drawn at `z`.
    pub fn weight(&self, z: f64) -> f64 {
        self.width * ((((z - self.centre) / self.width).powi(2) - z * z) / 2.0).exp()
    }

    /// The program's constants, for a direction that holds `share` of the deviation.
    pub fn constants(&self, share: f64) -> Vec<f64> {
        let control = f64::from(self.controlled) / self.deviation;
        let Self { centre, width, focus, curvature, mean, deviation, .. } = *self;
        vec![centre * share, width, focus, curvature, mean, deviation, control]
    }
}

/// `floor + size exp(curvature Z − curvature²/2)`, rising in the standard normal `Z`.
#[derive(Clone, Copy)]
struct Curve<'g> {
    floor: Expr<'g>,
    size: Expr<'g>,
    curvature: Expr<'g>,
}

impl<'g> Curve<'g> {
    fn keep(self, builder: &mut Builder<'_, 'g>) -> Self {
        let [floor, size, curvature] =
            [self.floor, self.size, self.curvature].map(|e| builder.result("the payoff", e));
        Self { floor, size, curvature }
    }

    fn mean_payoff(self, kind: Kind, strike: Expr<'g>) -> Expr<'g> {
        let Self { floor, size, curvature } = self;
        let side = kind.side();
        if side == 0.0 {
            return kind.payoff(floor + size - strike);
        }
        // Out of the curve's range, the crossing goes as far as it can on the right side.
        let ratio = ((strike - floor) / size).max(1e-300).min(1e300);
        let crossing = ratio.ln() / curvature + curvature * 0.5;
        let exercised = (crossing * -side).norm_cdf();
        if kind.is_flat() {
            return exercised;
        }
        ((floor - strike) * exercised + size * ((curvature - crossing) * side).norm_cdf()) * side
    }
}

/// Adds a copy of the SDE whose first coordinate is `z`.
fn copy_at<'g>(builder: &mut Builder<'_, 'g>, z: Expr<'g>) -> Path<'g> {
    let mut noise = builder.noise();
    for (j, driver) in noise[..builder.step.noise.drivers].iter_mut().enumerate() {
        *driver = *driver + z.graph.var(Var::Input(1 + j)) * z;
    }
    builder.path(noise)
}

/// The coordinates across the direction that are drawn wide. In a sum of a few assets, each with a
/// driver of its own, those are the spreads between them, whose tails otherwise decide the error.
fn widened(sde: &Sde) -> usize {
    let read = sde.underlying.states();
    let own = |field: &Field| matches!(field.iter().collect::<Vec<_>>()[..], [(state, _)] if read.contains(&state));
    let apart = sde.diffusion.iter().all(own) && read.len() == sde.drivers();
    if apart && (2..=MAX_WIDENED + 1).contains(&read.len()) { read.len() - 1 } else { 0 }
}

/// The sampled first coordinate, the weight of the path, and that of its other coordinates.
fn draw<'g>(builder: &mut Builder<'_, 'g>, widened: usize) -> [Expr<'g>; 3] {
    let graph = builder.sde.graph;
    if builder.step.noise.drivers == 0 {
        return [0.0, 1.0, 1.0].map(|x| graph.number(x));
    }
    let ([centre, width], x) = (builder.constants(), builder.leading_noise());
    let (z, mut log_across, mut across) =
        (centre + width * x, graph.number(0.0), graph.number(1.0));
    if widened > 0 {
        log_across = builder.leading_noise();
        across = builder.hold("the noise", log_across.exp());
    }
    let weight = width * ((x * x - z * z) * 0.5 + log_across).exp();
    [builder.hold("the noise", z), builder.hold("the noise", weight), across]
}

/// Adds each driver's end and its moment in time as controls. They catch what moves the price but
/// not the underlying's mean, such as the noise of a volatility.
fn control_by_drivers(builder: &mut Builder) {
    let [time, step] = [Var::Time, Var::Step].map(|var| builder.sde.graph.var(var));
    for noise in builder.noise().into_iter().take(builder.step.noise.drivers) {
        for power in [0, 1] {
            let kernel = (time + step * 0.5).powi(power) * step.sqrt();
            let sum = builder.accumulator("the noise", |sum| sum + kernel * noise);
            builder.control(sum / (time.powi(power) * time.sqrt()));
        }
    }
}

pub(super) fn compile<'g>(problem: &Problem, sde: &Sde<'g>, recipe: &Recipe) -> Result<Program> {
    let conditional = condition(sde);
    let simulated = conditional.as_ref().map_or(sde, |conditional| &conditional.sde);
    let mut builder = Builder::new(problem, simulated, recipe.scheme.step(simulated)?);
    let [_, _, focus, curvature, mean, deviation, control] = builder.constants();
    let widened = widened(sde);
    let [z, weight, across] = draw(&mut builder, widened);
    let main = copy_at(&mut builder, z);
    // Sure cash must not be weighted: drawn far from the centre, the weights have no usable mean.
    let weigh = |kind, weight| match kind {
        Kind::Cash if sde.discount.is_shared() => sde.graph.number(1.0),
        _ => weight,
    };

    if let Some(conditional) = &conditional {
        let [whole, variance] = main.read(&[sde.underlying, sde.graph.state(sde.states())])[..]
        else {
            unreachable!()
        };
        let size = whole - conditional.floor;
        let sign = size.less(0.0).select(-1.0, 1.0);
        let curvature = variance.max(1e-30).sqrt() * sign;
        let curve =
            Curve { floor: conditional.floor, size: size.abs().max(1e-300) * sign, curvature }
                .keep(&mut builder);
        builder.control(weight * (whole - mean) * control);
        for value in main.read(&conditional.controls) {
            builder.control(weight * value);
        }
        builder.control(weight - 1.0);
        let leg = |leg: usize, strike| {
            let kind = recipe.kinds[leg];
            weigh(kind, weight) * main.discount * curve.mean_payoff(kind, strike)
        };
        return Ok(Program {
            kept: Some(conditional.kept.clone()),
            ..builder.finish(&main, recipe, leg)
        });
    }

    if !recipe.fitted {
        builder.control(weight * (main.read(&[sde.underlying])[0] - mean) * control);
        builder.control(weight - 1.0);
        let leg = |leg: usize, strike| {
            let kind = recipe.kinds[leg];
            weigh(kind, weight) * main.discount * kind.payoff(main.underlying - strike)
        };
        return Ok(Program { widened, ..builder.finish(&main, recipe, leg) });
    }

    let nodes = [-1.0, 0.0, 1.0].map(|offset| focus + offset * SPACING);
    let [low, middle, high] =
        nodes.map(|node| copy_at(&mut builder, node).read(&[sde.underlying, sde.discount]));
    // Any curve keeps the estimator unbiased, so one that would fall or bend wildly is tamed.
    let [lower, upper] =
        [middle[0] - low[0], high[0] - middle[0]].map(|rise| rise.max(deviation * 1e-6));
    let bend = ((upper / lower).ln() * (1.0 / SPACING)).max(curvature - 0.5).min(curvature + 0.5);
    let bend = bend.abs().less(1e-3).select(1e-3, bend);
    let growth = (bend * SPACING).exp();
    let height = (lower + upper) / (growth - 1.0 / growth);
    let (floor, size) = (middle[0] - height, height * (bend * (bend * 0.5 - focus)).exp());
    let curve = Curve { floor, size, curvature: bend }.keep(&mut builder);
    let fitted = floor + height * (bend * (z - focus)).exp();
    let missed = main.read(&[sde.underlying])[0] - fitted;
    builder.control((across * (floor + size - mean) + weight * missed) * control);
    if widened > 0 {
        builder.control(across - 1.0);
    } else if sde.drivers() <= 3 {
        control_by_drivers(&mut builder);
    }
    let fitted = builder.result("the payoff", fitted);
    let discount = builder.result("the discount factor", middle[1]);
    let leg = |leg: usize, strike| {
        let kind = recipe.kinds[leg];
        let missed = main.discount * kind.payoff(main.underlying - strike)
            - discount * kind.payoff(fitted - strike);
        weigh(kind, across) * discount * curve.mean_payoff(kind, strike) + weight * missed
    };
    Ok(Program { widened, ..builder.finish(&main, recipe, leg) })
}
