//! Noise that enters only a lognormal price is integrated out in closed form.
//!
//! Given the other drivers, the price is `S̃ exp(√Q Z − Q/2)`. Here `S̃` follows only the part of
//! the noise that those drivers explain, and `Q` is the variance of the rest.

use crate::graph::{Expr, Pace, Var};
use crate::sde::{Field, Sde, SquareRoot};

pub(super) struct Conditional<'g> {
    /// On the drivers in `kept`, with `Q` as the first of its further states.
    pub sde: Sde<'g>,
    pub kept: Vec<usize>,
    /// The underlying is this plus a multiple of the price.
    pub floor: Expr<'g>,
    /// Functions of the final states that have mean zero.
    pub controls: Vec<Expr<'g>>,
}

pub(super) fn condition<'g>(sde: &Sde<'g>) -> Option<Conditional<'g>> {
    let graph = sde.graph;
    let [price] = sde.underlying.states()[..] else { return None };
    let [floor, _] = sde.underlying.affine_in(price)?;
    let form = sde.additive(price).filter(|form| form.logarithm)?;
    let moves_others = |field: &Field| field.iter().any(|(state, _)| state != price);
    let kept: Vec<_> = (0..sde.drivers()).filter(|&j| moves_others(&sde.diffusion[j])).collect();
    let (shared, own): (Vec<_>, Vec<_>) =
        form.loadings.iter().partition(|loading| kept.contains(&loading.0));
    let others = (0..sde.states()).filter(|&state| state != price).map(|state| graph.state(state));
    let felt = sde.influences(graph.sum(others) + sde.discount).contains(&price);
    if felt || own.is_empty() || (sde.correlated && kept.len() > 1) {
        return None;
    }

    let x = graph.state(price);
    let explained = |j: usize| graph.sum(own.iter().map(|&(k, b)| b * sde.rho(j, k)));
    let field = |&j: &usize| {
        let loading = graph.sum(shared.iter().filter(|l| l.0 == j).map(|l| l.1)) + explained(j);
        Field::new(
            sde.diffusion[j].iter().filter(|part| part.0 != price).chain([(price, loading * x)]),
        )
    };
    let pairs = own.iter().flat_map(|a| own.iter().map(move |b| (a, b)));
    let variance = graph.sum(pairs.map(|(&(k, b), &(l, c))| {
        (sde.rho(k, l) - graph.sum(kept.iter().map(|&j| sde.rho(j, k) * sde.rho(j, l)))) * b * c
    }));
    let mut reduced =
        Sde { diffusion: kept.iter().map(field).collect(), correlated: false, ..sde.clone() };
    // A square-root variance never goes negative, so the square of its root is itself.
    let root = (0..sde.states()).find_map(|state| reduced.square_root(state));
    let plain = |node: Expr<'g>| {
        root.map(|root| graph.state(root.state)).filter(|v| node == v.sqrt().powi(2))
    };
    reduced.add_state(graph.rewrite(&[variance.collected()], plain)[0]);
    let controls = root.map_or(Vec::new(), |root| controls(&mut reduced, root));
    Some(Conditional { sde: reduced, kept, floor, controls })
}

/// The `k` of each control `exp(−kM − k²I/2)`, for `M` and `I` in their typical sizes.
const TILTS: [f64; 3] = [0.4, 0.8, 1.2];
/// The `k` and the `r` of each control `exp(−kM − k²I/2 − rI)`. Both lists were set by
/// `make validate`.
const BONDS: [(f64, f64); 7] =
    [(0.0, 0.4), (0.4, 0.4), (0.8, 0.4), (1.2, 0.4), (0.0, 1.0), (0.6, 1.0), (1.2, 1.0)];

/// `M = ∫ √v dW`, and exponentials of it and of `I = ∫ v dt`, each less its mean. The price given
/// the variance's path is a smooth function of those two integrals, so these explain most of its
/// noise and of its bias. `M` is bounded below, so their tails are light.
fn controls<'g>(sde: &mut Sde<'g>, root: SquareRoot<'g>) -> Vec<Expr<'g>> {
    let (graph, v) = (sde.graph, sde.graph.state(root.state));
    let (integral, sum) = (sde.add_state(v), sde.add_state(graph.number(0.0)));
    let field = &mut sde.diffusion[root.driver];
    *field = Field::new(field.iter().chain([(sum, v.sqrt())]));
    let life = graph.var(Var::Time);
    let typical =
        life * (sde.initial[root.state] + root.level * life * 0.5) * (-root.decay * life).exprel();
    let (unit, [integral, sum]) =
        (typical.sqrt().recip(), [integral, sum].map(|state| graph.state(state)));
    let exponential = |k: f64| (sum * (unit * -k) - integral * (unit * unit * (k * k / 2.0))).exp();
    let mut all = vec![sum * unit];
    all.extend(TILTS.map(|k| exponential(k) - 1.0));
    if [root.level, root.decay, root.scale].iter().all(|e| e.pace() == Pace::Fixed) {
        all.extend(BONDS.map(|(k, rate)| {
            // By Girsanov's theorem, the exponential only changes the speed of reversion.
            let tilted = SquareRoot { decay: root.decay + root.scale * unit * k, ..root };
            let rate = unit * unit * rate;
            let [mean, sound] = bond(tilted, sde.initial[root.state], rate);
            sound.select(exponential(k) * (-rate * integral).exp() - mean, 0.0)
        }));
    }
    all
}

/// The mean of `exp(−rate ∫ v dt)` by Cox, Ingersoll and Ross's formula, in a form that keeps its
/// digits for a small scale; and whether the formula holds.
fn bond<'g>(root: SquareRoot<'g>, initial: Expr<'g>, rate: Expr<'g>) -> [Expr<'g>; 2] {
    let (SquareRoot { level, decay, scale, .. }, life) = (root, rate.graph.var(Var::Time));
    let speed = (decay * decay + scale * scale * rate * 2.0).sqrt();
    let (limit, span) = (rate * 2.0 * (speed + decay).recip(), life * (-speed * life).exprel());
    let u = scale * scale * limit * span * 0.5;
    let log_ratio = u
        .less(1e-4)
        .select(1.0 + u * (0.5 + u * (1.0 / 3.0 + u * 0.25)), -(1.0 - u).ln() * u.recip());
    let exponent = level * limit * (life - span * log_ratio) + initial * rate * span / (1.0 - u);
    let sound = ((speed + decay) * life).greater(1e-3) * (-level.min(initial)).at_most(0.0);
    [(-exponent).exp(), sound]
}
