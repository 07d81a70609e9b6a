//! Controls made from a square-root variance, whose means are known in closed form.
//!
//! Those means are the true process's and not the scheme's, so the controls take out part of the
//! bias too; the changes between levels then measure what is left.

use crate::graph::{Expr, Pace, Var};
use crate::sde::{Field, Sde, SquareRoot};
use crate::tuning::variance::{BONDS, TILTS};

/// `M = ∫ √v dW`, and exponentials of it and of `I = ∫ v dt`, each less its mean. The price given
/// the variance's path is a smooth function of those two integrals, so these explain most of its
/// noise and of its bias. `M` is bounded below, so their tails are light.
pub(super) fn controls<'g>(sde: &mut Sde<'g>, root: SquareRoot<'g>) -> Vec<Expr<'g>> {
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
