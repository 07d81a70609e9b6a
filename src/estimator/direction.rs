//! What the estimators of the default method share: the expansion's direction is the first
//! coordinate `z`, which is drawn from a wider normal and weighted back.

use super::builder::{Builder, Path};
use crate::graph::{Expr, Var};
use crate::problem::Kind;
use crate::sde::{Field, Sde};
use crate::tuning::importance::MAX_WIDENED;

/// The normal law that the first coordinate is drawn from.
#[derive(Clone, Copy, Debug)]
pub struct Proposal {
    pub centre: f64,
    pub width: f64,
}

impl Proposal {
    /// The weight of a path drawn at `z`.
    pub fn weight(&self, z: f64) -> f64 {
        self.width * ((((z - self.centre) / self.width).powi(2) - z * z) / 2.0).exp()
    }
}

/// The underlying along the direction, as the expansion has it.
#[derive(Clone, Copy, Debug)]
pub struct CurveGuess {
    /// Where each path's curve is fitted.
    pub focus: f64,
    /// The curve is `floor + size exp(curvature z − curvature²/2)`.
    pub curvature: f64,
    pub mean: f64,
    pub deviation: f64,
}

/// The numbers of a [`Proposal`] and a [`CurveGuess`], or the expressions that stand for them.
#[derive(Clone, Copy, Debug)]
pub struct Constants<T> {
    pub centre: T,
    pub width: T,
    pub focus: T,
    /// The part of the focus that lies along noise that is not simulated.
    pub own_focus: T,
    pub curvature: T,
    pub mean: T,
    pub deviation: T,
    /// The factor that makes a control of the underlying less its mean; 0 if it is none.
    pub control: T,
}

/// How many there are. They come first among a program's constants.
pub(super) const CONSTANTS: usize = 8;

impl<T> Constants<T> {
    pub fn to_vec(self) -> Vec<T> {
        let Self { centre, width, focus, own_focus, curvature, mean, deviation, control } = self;
        vec![centre, width, focus, own_focus, curvature, mean, deviation, control]
    }
}

impl<'g> Constants<Expr<'g>> {
    pub(super) fn of(builder: &Builder<'_, 'g>) -> Self {
        let [centre, width, focus, own_focus, curvature, mean, deviation, control] =
            builder.constants();
        Self { centre, width, focus, own_focus, curvature, mean, deviation, control }
    }
}

/// Adds a copy of the SDE whose first coordinate is `z`.
pub(super) fn copy_at<'g>(builder: &mut Builder<'_, 'g>, z: Expr<'g>) -> Path<'g> {
    let mut noise = builder.noise();
    for (j, driver) in noise[..builder.step.noise.drivers].iter_mut().enumerate() {
        *driver = *driver + z.graph.var(Var::Input(1 + j)) * z;
    }
    builder.path(noise)
}

/// The coordinates across the direction that are drawn wide. In a sum of a few assets, each with a
/// driver of its own, those are the spreads between them, whose tails otherwise decide the error.
pub(super) fn widened(sde: &Sde) -> usize {
    let read = sde.underlying.states();
    let own = |field: &Field| matches!(field.iter().collect::<Vec<_>>()[..], [(state, _)] if read.contains(&state));
    let apart = sde.diffusion.iter().all(own) && read.len() == sde.drivers();
    if apart && (2..=MAX_WIDENED + 1).contains(&read.len()) { read.len() - 1 } else { 0 }
}

/// A path's first coordinate and its weights.
#[derive(Clone, Copy)]
pub(super) struct Draw<'g> {
    pub z: Expr<'g>,
    /// Of the whole path, and of its other coordinates alone.
    pub weight: Expr<'g>,
    pub across: Expr<'g>,
}

impl<'g> Draw<'g> {
    pub fn new(builder: &mut Builder<'_, 'g>, widened: usize) -> Self {
        let graph = builder.sde.graph;
        if builder.step.noise.drivers == 0 {
            let [z, weight, across] = [0.0, 1.0, 1.0].map(|x| graph.number(x));
            return Self { z, weight, across };
        }
        let Constants { centre, width, .. } = Constants::of(builder);
        Self::from(builder, centre, width, widened)
    }

    pub fn from(
        builder: &mut Builder<'_, 'g>,
        centre: Expr<'g>,
        width: Expr<'g>,
        widened: usize,
    ) -> Self {
        let (graph, x) = (builder.sde.graph, builder.leading_noise());
        let (z, mut log_across, mut across) =
            (centre + width * x, graph.number(0.0), graph.number(1.0));
        if widened > 0 {
            log_across = builder.leading_noise();
            across = builder.hold("the noise", log_across.exp());
        }
        let weight = width * ((x * x - z * z) * 0.5 + log_across).exp();
        Self { z: builder.hold("the noise", z), weight: builder.hold("the noise", weight), across }
    }
}

/// `weight`, except for sure cash: drawn far from the centre, the weights have no usable mean.
pub(super) fn unless_sure<'g>(sde: &Sde<'g>, kind: Kind, weight: Expr<'g>) -> Expr<'g> {
    if kind == Kind::Cash && sde.discount.is_shared() { sde.graph.number(1.0) } else { weight }
}
