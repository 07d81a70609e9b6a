//! Jumps of a price that is read at maturity alone, and whose log they move by a normal.
//!
//! Given their count the price is still lognormal, so a leg is a Poisson mixture of Black's
//! formulas, and no jump is drawn. Source: Merton (1976).

use super::split::Split;
use crate::estimator::curve::Curve;
use crate::graph::{Expr, Pace, Var};
use crate::problem::Kind;
use crate::sde::{Jump, Sde};

/// With more terms than this, sampling the count is cheaper.
const MOST_TERMS: usize = 160;
/// Series come in multiples of this many terms, so that few are compiled.
const ROUND: usize = 8;

/// The mean and the variance of what `jump` adds to the log price, if that is normal and its size
/// moves nothing else.
fn normal<'g>(jump: &Jump<'g>, price: usize) -> Option<[Expr<'g>; 2]> {
    let is_drawn = |expr: Expr| expr.vars().contains(&Var::Mark);
    let &(_, size) = jump.changes.iter().find(|change| change.0 == price)?;
    let (graph, deviation) = (size.graph, size.partial(Var::Mark));
    let is_alone = jump.changes.iter().all(|change| change.0 == price || !is_drawn(change.1));
    (is_alone && !is_drawn(deviation))
        .then(|| [size.with(graph.var(Var::Mark), graph.number(0.0)), deviation * deviation])
}

/// Where counts are still drawn, a normal size adds to the price's variance instead.
pub(super) fn integrate_sizes<'g>(sde: &mut Sde<'g>, split: &Split<'g>) {
    for jump in &mut sde.jumps {
        if let Some([mean, variance]) = normal(jump, split.price) {
            jump.changes.retain(|change| change.0 != split.price);
            jump.changes.extend([(split.price, mean + variance * 0.5), (split.variance, variance)]);
        }
    }
}

#[derive(Clone, Copy)]
pub struct Series<'g> {
    /// The log of the mean factor of one jump, and the variance of its log.
    pub growth: Expr<'g>,
    variance: Expr<'g>,
}

impl<'g> Series<'g> {
    /// `None` unless one source makes the same jumps at all times, of the price alone.
    pub fn new(split: &Split<'g>) -> Option<Self> {
        let [jump] = &split.sde.jumps[..] else { return None };
        let [mean, variance] = normal(jump, split.price).filter(|_| jump.changes.len() == 1)?;
        let growth = mean + variance * 0.5;
        (growth.pace() <= Pace::Fixed).then_some(Self { growth, variance })
    }

    /// How many terms leave less than rounding, with `count` jumps expected; 0 if too many.
    pub fn terms(count: f64, growth: f64) -> usize {
        // A call weighs each count by the price's growth.
        let mean = count * growth.exp().max(1.0);
        let log = |n: f64| n * mean.max(1e-300).ln() - mean - libm::lgamma(n + 1.0);
        let is_enough = |&terms: &usize| terms as f64 > 2.0 * mean && log(terms as f64) < -40.0;
        (ROUND..=MOST_TERMS).step_by(ROUND).find(is_enough).filter(|_| count >= 0.0).unwrap_or(0)
    }

    /// The log of the mean factor of all jumps.
    pub(super) fn drift(self, count: Expr<'g>) -> Expr<'g> {
        count * self.growth * self.growth.exprel()
    }

    /// `curve` has the mean with jumps, and the variance without them.
    pub(super) fn mean_payoff(
        self,
        (count, terms): (Expr<'g>, usize),
        curve: Curve<'g>,
        kind: Kind,
        strike: Expr<'g>,
    ) -> Expr<'g> {
        if kind.is_linear() {
            return curve.mean_payoff(kind, strike);
        }
        let (sign, mut chance) = (curve.size.less(0.0).select(-1.0, 1.0), (-count).exp());
        let term = |n: usize| {
            let size = curve.size * (self.growth * n as f64 - self.drift(count)).max(-600.0).exp();
            let curvature = (curve.curvature.powi(2) + self.variance * n as f64).sqrt() * sign;
            let value = chance * Curve { size, curvature, ..curve }.mean_payoff(kind, strike);
            chance = chance * count * (1.0 / (n + 1) as f64);
            value
        };
        strike.graph.sum((0..terms).map(term))
    }
}
