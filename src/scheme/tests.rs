//! Strong orders and the errors of double integrals, on coupled noise.

use std::f64::consts::{PI, SQRT_2};

use super::{Area, Scheme};
use crate::graph::{Expr, Graph, Var};
use crate::problem::Problem;
use crate::sampler::stream::Generator;
use crate::sde::{Sde, examples};
use crate::simd::{Block, InstructionSet, LANES};
use crate::tape::{Clock, Frame, Layout, Tape};

const FOURIER: Scheme = Scheme::Milstein { area: Area::Fourier, terms: Some(1) };
const SUBDIVISION: Scheme = Scheme::Milstein { area: Area::Subdivision, terms: None };

fn normals(key: u64, count: usize) -> Vec<f64> {
    let mut values = vec![0.0; count.next_multiple_of(16)];
    Generator::new(key).normals(InstructionSet::best(), &mut values);
    values.truncate(count);
    values
}

/// The normalised increment over the whole of `parts`.
fn joined(parts: &[f64]) -> f64 {
    parts.iter().sum::<f64>() / (parts.len() as f64).sqrt()
}

/// The Lévy area of the piecewise linear path with normalised increments `x` and `y`.
fn levy_area(x: &[f64], y: &[f64]) -> f64 {
    let (mut area, mut at) = (0.0, (0.0, 0.0));
    for (dx, dy) in x.iter().zip(y) {
        area += at.0 * dy - at.1 * dx;
        at = (at.0 + dx, at.1 + dy);
    }
    area / 2.0 / x.len() as f64
}

fn tail_variance(terms: usize) -> f64 {
    1.0 / 12.0 - (1..=terms).map(|r| 0.5 / (PI * r as f64).powi(2)).sum::<f64>()
}

/// The slope of log error against log step, between the first and the last of `steps`.
fn order(steps: [usize; 2], error: impl Fn(usize) -> f64) -> f64 {
    (error(steps[0]) / error(steps[1])).ln() / (steps[1] as f64 / steps[0] as f64).ln()
}

/// The last state at time 1, with each step's noise read off the fine increments of `paths`.
fn solve(problem: &Problem, scheme: Scheme, steps: usize, paths: &[[Vec<f64>; 2]]) -> Block {
    let graph = Graph::default();
    let sde = Sde::load(&graph, problem);
    let step = scheme.for_steps(steps).step(&sde).unwrap();
    let layout = Layout { noise: step.noise.count(), states: sde.states() };
    let tape = Tape::compile(layout, &step.next.iter().copied().enumerate().collect::<Vec<_>>());
    let mut tape = tape.bind(|var| match var {
        Var::Factor(j, m) => [[1.0, 0.0], [0.6, 0.8]][j][m],
        _ => unreachable!(),
    });
    let mut frame = Frame::new(layout);
    for (block, initial) in frame.states_mut().iter_mut().zip(&sde.initial) {
        block.fill(initial.as_number().unwrap());
    }
    for k in 0..steps {
        for (lane, path) in paths.iter().enumerate() {
            let [x, y] = [0, 1].map(|j| path[j].chunks(path[j].len() / steps).nth(k).unwrap());
            let mut noise = vec![joined(x), joined(y)];
            if problem.correlated && step.noise.factor_order.is_none() {
                noise[1] = 0.6 * noise[0] + 0.8 * noise[1];
            } else if scheme == SUBDIVISION {
                noise.extend([x, y].iter().flat_map(|z| z.chunks(z.len() / steps).map(joined)));
            } else if scheme == FOURIER {
                // The whole area goes through the tail term; the series is tested by itself.
                noise.extend(
                    [0.0; 6].into_iter().chain([levy_area(x, y) / tail_variance(1).sqrt()]),
                );
            }
            frame.noise_mut().iter_mut().zip(noise).for_each(|(block, z)| block[lane] = z);
        }
        tape.run(&mut frame, Clock { step: 1.0 / steps as f64, ..Clock::default() }, LANES);
    }
    frame.states()[sde.states() - 1]
}

fn fine_paths(steps: usize) -> Vec<[Vec<f64>; 2]> {
    (0..LANES as u64).map(|lane| [0, 1].map(|j| normals(2 * lane + j, steps))).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / a.len() as f64
}

#[test]
fn strong_orders_on_geometric_brownian_motion() {
    let graph = Graph::default();
    let s = graph.state(0);
    let problem = examples::problem(&[(1.0, s * 0.05, vec![s * 0.3, s * 0.4])], s, false);
    let paths = fine_paths(1024);
    let exact = paths.iter().map(|[x, y]| (0.05 - 0.125 + 0.3 * joined(x) + 0.4 * joined(y)).exp());
    let exact: Vec<f64> = exact.collect();
    for (scheme, expected) in [(Scheme::Euler, 0.5), (FOURIER, 1.0)] {
        let error = |steps| distance(&solve(&problem, scheme, steps, &paths)[..], &exact);
        assert!((order([8, 1024], error) - expected).abs() < 0.07);
    }
}

#[test]
fn strong_orders_where_correlated_noises_do_not_commute() {
    let graph = Graph::default();
    let (x, y, zero) = (graph.state(0), graph.state(1), graph.number(0.0));
    let equations = [(1.0, x * -0.5, vec![x * 0.5]), (1.0, x * 0.2, vec![zero, x + y * 0.3])];
    let problem = examples::problem(&equations, y, true);
    let paths = fine_paths(1 << 16);
    // Euler on the finest grid shares no term with Milstein's.
    let reference = solve(&problem, Scheme::Euler, 1 << 16, &paths);
    for (scheme, expected) in [(Scheme::Euler, 0.5), (FOURIER, 1.0), (SUBDIVISION, 1.0)] {
        let error = |steps| distance(&solve(&problem, scheme, steps, &paths)[..], &reference[..]);
        let order = order([2, 32], error);
        assert!((order - expected).abs() < 0.1, "{scheme:?} has order {order}");
    }
}

#[test]
fn areas_are_sampled_only_for_noises_that_do_not_commute() {
    let graph = Graph::default();
    let [x, y, z] = [0, 1, 2].map(|i| graph.state(i));
    let zero = graph.number(0.0);
    let rows = [vec![x * 0.2, x * 0.1], vec![zero, zero, y.sqrt()], vec![zero, zero, zero, y * z]];
    let equations = rows.map(|row| (1.0, zero, row));
    for (states, extra) in [(2, 0), (3, 2 * 3 + 1)] {
        let problem = examples::problem(&equations[..states], x, true);
        assert_eq!(
            FOURIER.step(&Sde::load(&Graph::default(), &problem)).unwrap().noise.extra,
            extra
        );
    }
}

/// The mean of `(I₁₂ − truth)²` with its standard error, where `sample` gives noise and truth.
fn mean_square_error(
    area: Area,
    terms: usize,
    sample: impl Fn(u64) -> (Vec<f64>, f64),
) -> [f64; 2] {
    const SAMPLES: u64 = 10_000;
    let graph = Graph::default();
    let mut noises = (0..).map(|i| graph.var(Var::Noise(i)));
    let z: Vec<Expr> = noises.by_ref().take(2).collect();
    let integral = area.double_integrals(terms, &z, &[(0, 1)], || noises.next().unwrap())[&(0, 1)];
    let square = |key| {
        let (noise, truth) = sample(key);
        let value = |var| if let Var::Noise(i) = var { noise[i] } else { unreachable!() };
        (graph.evaluate(&[integral], value)[0] - truth).powi(2)
    };
    let squares = crate::stats::moments::Moments::of(&Vec::from_iter((0..SAMPLES).map(square)));
    [squares.mean, squares.std_error().unwrap()]
}

/// The series cut at `terms`, coupled as well as can be to one of 400 terms.
fn fourier_sample(terms: usize, key: u64) -> (Vec<f64>, f64) {
    let all = normals(key, 4 * 400 + 5);
    let (z, mut own) = ([all[0], all[1]], [vec![0.0], vec![0.0]]);
    let far = tail_variance(400);
    let (mut linear, mut area) = ([all[2] * far.sqrt(), all[3] * far.sqrt()], 0.0);
    let (mut tail, mut variance) = (all[4] * far.sqrt(), far);
    for (r, &[x1, w1, x2, w2]) in (1..).zip(all[5..].as_chunks().0) {
        let scale = 0.5 / (PI * r as f64);
        if r <= terms {
            area += scale * (x1 * (SQRT_2 * z[1] + w2) - x2 * (SQRT_2 * z[0] + w1));
            own[0].extend([x1, w1]);
            own[1].extend([x2, w2]);
        } else {
            linear = [linear[0] + scale * SQRT_2 * x1, linear[1] + scale * SQRT_2 * x2];
            tail += scale * (x1 * w2 - x2 * w1);
            variance += scale * scale * (x1 * x1 + x2 * x2);
        }
    }
    [own[0][0], own[1][0]] = linear.map(|sum| sum / tail_variance(terms).sqrt());
    let truth = z[0] * z[1] / 2.0 + area + linear[0] * z[1] - linear[1] * z[0] + tail;
    ([&z[..], &own[0], &own[1], &[tail / variance.sqrt()]].concat(), truth)
}

#[test]
fn the_fourier_series_has_its_mean_square_error() {
    let [error, noise] = mean_square_error(Area::Fourier, 10, |key| fourier_sample(10, key));
    assert!(
        (error - 1.0 / (24.0 * (PI * 10.5).powi(2))).abs() < 4.0 * noise && noise < 0.04 * error
    );
    // Wong's (2.34) is the same without the last term.
    let [error, noise] = mean_square_error(Area::Fourier, 10, |key| {
        let (mut noise, truth) = fourier_sample(10, key);
        *noise.last_mut().unwrap() = 0.0;
        (noise, truth)
    });
    assert!((error - tail_variance(10)).abs() < 4.0 * noise && noise < 0.02 * error);
}

#[test]
fn the_default_fourier_terms_keep_strong_order_one() {
    // The errors of the steps add up in mean square, each with the weight h².
    let error = |steps: usize| {
        let terms = Area::Fourier.default_terms(steps);
        let [square, _] = mean_square_error(Area::Fourier, terms, |key| fourier_sample(terms, key));
        (square / steps as f64).sqrt()
    };
    assert!((order([256, 4096], error) - 1.0).abs() < 0.06);
}

#[test]
fn subdivision_has_its_mean_square_error() {
    let [error, noise] = mean_square_error(Area::Subdivision, 16, |key| {
        let [x, y] = [0, 1].map(|j| normals(2 * key + j, 4096));
        let parts = [&x, &y].into_iter().flat_map(|z| z.chunks(256).map(joined));
        let truth = joined(&x) * joined(&y) / 2.0 + levy_area(&x, &y);
        ([joined(&x), joined(&y)].into_iter().chain(parts).collect(), truth)
    });
    assert!((error - 1.0 / 32.0).abs() < 4.0 * noise && noise < 0.02 * error);
}
