//! The chance that a Brownian bridge stays within a band on `m` evenly spaced dates.
//!
//! In units of one date's deviation the path is a Gaussian random walk. Killed at a barrier, that
//! has the eigenfunctions `sin(k h(g) + k³ c(g))` to third order in `k`. Here `h` is the distance
//! `g` plus [`SHIFT`] plus a thin layer, and `c` is a constant plus a multiple of the same layer.
//! So the method of images holds on `h`, each image corrected by a third derivative. Source:
//! Siegmund and Yuh (1982); Broadie, Glasserman and Kou (1997), for the shift.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use super::crossing::{Band, Bridge};
use crate::graph::Expr;

/// `−ζ(½)/√(2π)`.
const SHIFT: f64 = 0.582_597_157_939_010_7;
/// `c` far from a barrier, and its slope in the layer; fitted to the walk's kernel by quadrature.
const CUBIC: [f64; 2] = [0.0152, 0.4533];

/// The walk's harmonic function less `gap + SHIFT`, fitted to 7e-5.
fn layer(gap: Expr<'_>) -> Expr<'_> {
    let gap = gap.min(10.0);
    let shape = 1.0 + gap * (gap * 0.30663 - 1.17561);
    (gap * (gap * -0.34642 - 0.92712)).exp() * shape * (FRAC_1_SQRT_2 - SHIFT)
}

/// The chance for ends that lie within `band`, and a bound on its error.
pub fn survival<'g>(bridge: Bridge<'g>, band: Band<'g>, dates: Expr<'g>) -> [Expr<'g>; 2] {
    let graph = dates.graph;
    let unit = (dates / bridge.variance.max(1e-100)).sqrt();
    let gaps =
        |level: Expr<'g>, side: f64| bridge.gaps(level, side).map(|gap| (gap * unit).min(1e60));
    let (near, far) = match (band.lower, band.upper) {
        (Some(lower), upper) => (gaps(lower, -1.0), upper.map(|upper| gaps(upper, 1.0))),
        (None, upper) => (gaps(upper.expect("a band has a barrier"), 1.0), None),
    };
    let layers =
        [0, 1].map(|end| far.iter().fold(layer(near[end]), |own, far| own - layer(far[end])));
    let [a, b] = [0, 1].map(|end| near[end] + layers[end] + SHIFT);
    let (width, moved) = (far.map(|far| near[0] + far[0] + 2.0 * SHIFT), near[0] - near[1]);
    let free = moved * moved;

    // An image after this many reflections, with the sign of the side that it lies on.
    let image = |reflections: i32| {
        let mirror = if reflections % 2 == 0 { -1.0 } else { 1.0 };
        let periods = f64::from(2 * reflections.div_euclid(2));
        let distance = a + b * mirror + width.map_or(graph.number(0.0), |width| width * periods);
        let cubic =
            (layers[0] + layers[1] * mirror) * CUBIC[1] + 2.0 * CUBIC[0] * f64::from(reflections);
        let chance = ((free - distance * distance) * (0.5 / dates)).min(5.0).exp();
        let s = (distance / dates.sqrt()).clamp(-40.0, 40.0);
        let value = chance * (1.0 - cubic * s * (3.0 - s * s) * dates.pow(-1.5)) * -mirror;
        // As measured against quadrature, from 12 dates to 252.
        let error = chance * (0.06 + s.abs().powi(3) * (0.1 / dates.sqrt())) * dates.pow(-1.5);
        [value, error * f64::from(reflections.abs())]
    };
    let images: Vec<_> = if width.is_some() { -5..=5 } else { 0..=1 }.map(image).collect();
    let [wide, error] = [0, 1].map(|part| graph.sum(images.iter().map(|image| image[part])));
    let Some(width) = width else { return [wide.clamp(0.0, 1.0), error] };

    let sines = [1.0, 2.0, 3.0].map(|n| PI * n / width).map(|plain| {
        let k = plain - plain.powi(3) * (2.0 * CUBIC[0]) / width;
        let phase =
            |end: Expr<'g>, layer: Expr<'g>| k * end + k.powi(3) * (layer * CUBIC[1] + CUBIC[0]);
        let size =
            ((free / dates - k * k * dates) * 0.5).exp() / (width + k * k * (6.0 * CUBIC[0]));
        phase(a, layers[0]).sin() * phase(b, layers[1]).sin() * size
    });
    let narrow = (graph.sum(sines) * (dates * TAU).sqrt() * 2.0).max(0.0);
    // There the error is that of the lowest frequency, times how far it has decayed.
    let doubt = narrow * (PI / width).powi(3) * (0.02 + (PI / width).powi(2) * dates * 0.01);
    let is_narrow = (width * width).less(dates * 2.0);
    [is_narrow.rarely(narrow, wide).clamp(0.0, 1.0), is_narrow.rarely(doubt, error)]
}
