//! Prices and densities from the coefficients of an expansion.

use crate::problem::{Kind, Leg};
use crate::simd::math::{scalar_norm_cdf as cdf, scalar_norm_pdf as pdf};

/// The underlying as `forward + shift + deviation (Z + skew (Z² − 1))`, for a standard normal `Z`.
/// In the papers' terms `deviation = √Σ`, `skew = c √Σ` and `shift = f + cΣ`.
#[derive(Clone, Copy, Debug)]
pub struct Law {
    pub forward: f64,
    pub discount: f64,
    pub deviation: f64,
    pub skew: f64,
    pub shift: f64,
}

/// No normal goes this far from 0.
pub const FAR: f64 = 40.0;

impl Law {
    /// Without the terms of second order, if `order` is 1.
    pub fn truncated(self, order: usize) -> Self {
        if order < 2 { Self { skew: 0.0, shift: 0.0, ..self } } else { self }
    }

    /// The undiscounted value of one unit of `leg`, by the papers' formulas.
    fn unit_value(&self, leg: &Leg) -> f64 {
        let Self { deviation, skew, shift, .. } = *self;
        let (excess, side) = (self.forward - leg.strike, leg.kind.side());
        if deviation == 0.0 || side == 0.0 {
            return leg.kind.pays(excess + shift);
        }
        let d = (excess / deviation).clamp(-FAR, FAR);
        if leg.kind.is_flat() {
            cdf(side * d) + side * (skew * (d * d - 1.0) + shift / deviation) * pdf(d)
        } else {
            side * (excess + shift) * cdf(side * d) + deviation * (1.0 - skew * d) * pdf(d)
        }
    }

    pub fn price(&self, legs: &[Leg]) -> f64 {
        legs.iter().fold(0.0, |sum, leg| sum + self.discount * leg.weight * self.unit_value(leg))
    }

    /// Whether the value of a leg, or of digitals together, is one that no distribution with
    /// this mean gives.
    pub fn admits_arbitrage(&self, legs: &[Leg], never_negative: bool) -> bool {
        let outside = |value: f64, low: f64, high: f64, scale: f64| {
            value < low - 1e-12 * scale || value > high + 1e-12 * scale
        };
        let mean = self.forward + self.shift;
        let leg_breaks = |leg: &Leg| {
            let value = self.unit_value(leg);
            let most = match leg.kind {
                _ if leg.kind.is_flat() => return outside(value, 0.0, 1.0, 1.0),
                Kind::Call if never_negative => mean - leg.strike.min(0.0),
                Kind::Put if never_negative => leg.strike.max(0.0),
                _ => f64::INFINITY,
            };
            outside(value, leg.kind.pays(mean - leg.strike), most, mean.abs() + self.deviation)
        };
        let paid = |x: f64| legs.iter().map(|leg| leg.weight * leg.kind.pays(x - leg.strike)).sum();
        let near =
            legs.iter().flat_map(|leg| [leg.strike.next_down(), leg.strike, leg.strike.next_up()]);
        let digitals_break = || {
            let (low, high) =
                near.map(paid).fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x), b.max(x)));
            outside(self.price(legs) / self.discount, low, high, high - low + high.abs())
        };
        legs.iter().any(leg_breaks)
            || (legs.len() > 1 && legs.iter().all(|leg| leg.kind.is_flat()) && digitals_break())
    }

    pub fn density(&self, x: f64) -> f64 {
        let z = ((x - self.forward) / self.deviation).clamp(-FAR, FAR);
        let correction = self.skew * z * (z * z - 3.0) + self.shift / self.deviation * z;
        pdf(z) / self.deviation * (1.0 + correction)
    }

    /// The `Z` at which the quadratic rises through `strike`; far away if it never does.
    pub fn crossing(&self, strike: f64) -> f64 {
        let level = (strike - self.forward - self.shift) / self.deviation + self.skew;
        let root = 2.0 * level / (1.0 + (1.0 + 4.0 * self.skew * level).sqrt());
        if root.is_finite() { root.clamp(-FAR, FAR) } else { FAR.copysign(level) }
    }
}
