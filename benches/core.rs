//! Criterion benchmarks of the core. All run on one thread.

#[path = "../src/sde/examples.rs"]
mod examples;
mod fused;

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use fewpaths::engine::{self, Compiled, Method, Sampler, Tolerance};
use fewpaths::estimator::{Antithetic, Control};
use fewpaths::graph::{Graph, Op};
use fewpaths::problem::Inputs;
use fewpaths::runtime::Runner;
use fewpaths::sampler::stream::Generator;
use fewpaths::scheme::{Area, Scheme};
use fewpaths::simd::{Block, InstructionSet, LANES};
use fewpaths::tape::{Clock, Frame, Layout, Tape};
use fewpaths::{graph, problem};

const STEPS: usize = 250;
const PATHS: u64 = 3072;

fn normals(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("normals");
    group.throughput(Throughput::Elements(LANES as u64));
    for set in InstructionSet::available() {
        let (mut generator, mut block) = (Generator::new(0), Block::ZERO);
        group.bench_function(set.name(), |b| {
            b.iter(|| generator.normals(set, black_box(&mut block[..])))
        });
    }
}

fn operations(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("tape");
    group.throughput(Throughput::Elements(LANES as u64));
    let (graph, layout) = (Graph::default(), Layout { noise: 0, states: 3 });
    let args = [graph.state(0), graph.state(1)];
    for op in [Op::Add, Op::Div, Op::Sqrt, Op::Exp, Op::Log, Op::Pow, Op::NormCdf] {
        let tape = Tape::compile(layout, &[(2, graph.apply(op, &args[..op.arity()]))]);
        let (mut tape, mut frame) = (tape.bind(|_| 0.0), Frame::new(layout));
        frame.states_mut().iter_mut().for_each(|block| block.fill(0.6));
        group.bench_function(format!("{op:?}"), |b| {
            b.iter(|| tape.run(&mut frame, Clock::default(), LANES))
        });
    }
}

fn price(compiled: &Compiled, inputs: &Inputs, method: Method) -> f64 {
    let tolerance = Tolerance { relative: 1e-3, absolute: None, max_work: 1e10 };
    let run = |runner: &Runner| engine::price(compiled, inputs, method, tolerance, runner);
    Runner::with(1, &|| false, run).expect("the benchmark is well posed").rows[0].value
}

fn steps(criterion: &mut Criterion) {
    let euler = Method { steps: Some(STEPS), paths: Some(PATHS), ..Method::plain(Scheme::Euler) };
    let with = |scheme| Method { scheme, ..euler };
    let orbit = |kind| Method { antithetic: Some(kind), ..euler };
    let methods = [
        ("euler", euler),
        ("milstein", with(Scheme::Milstein { area: Area::Fourier, terms: None })),
        ("hybrid", Method { control: Some(Control::Hybrid), ..euler }),
        ("newton", Method { control: Some(Control::Newton), ..euler }),
        ("kusuoka", with(Scheme::Kusuoka { degree: 5, gaussian: false })),
        ("cav", orbit(Antithetic::Cav)),
        ("eav3", orbit(Antithetic::Eav3)),
        ("eav4", orbit(Antithetic::Eav4)),
    ];
    let heston_call = examples::call(100.0, 1.0, Some(&examples::HESTON_CORRELATION));
    let problems = [
        (
            "cev",
            examples::cev_average(100.0, 0.6),
            examples::call(100.0, 1.0, None),
            fused::cev as fn() -> _,
        ),
        ("heston", examples::heston(), heston_call, fused::heston),
    ];
    for (name, problem, inputs, fused) in problems {
        let compiled = Compiled::new(problem).expect("the example is well formed");
        // The limit is fair only if it does the same sums on the same normals.
        assert!((fused() / price(&compiled, &inputs, euler) - 1.0).abs() < 1e-9);
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(PATHS * STEPS as u64));
        group.bench_function("fused", |b| b.iter(fused));
        group.bench_function("expansion", |b| {
            b.iter(|| Runner::with(1, &|| false, |r| engine::expand::law(&compiled, &inputs, 2, r)))
        });
        for (name, method) in methods {
            group.bench_function(name, |b| b.iter(|| price(&compiled, &inputs, method)));
        }
    }
}

/// The Asian call of Kusuoka and Ninomiya.
fn trees(criterion: &mut Criterion) {
    let compiled =
        Compiled::new(examples::cev_average(1.0, 1.0)).expect("the example is well formed");
    let inputs = examples::call(1.05, 0.25, None);
    let kusuoka = Method {
        grid_exponent: 2.0,
        ..Method::plain(Scheme::Kusuoka { degree: 5, gaussian: false })
    };
    let sampled = |sampler| Method { sampler, steps: Some(20), paths: Some(200_000), ..kusuoka };
    let methods = [
        (
            "romberg",
            Method { sampler: Sampler::FullTree, steps: Some(4), romberg: true, ..kusuoka },
        ),
        ("naive", sampled(Sampler::PseudoRandom)),
        ("natural", sampled(Sampler::Tbba { exotic: false, repeats: 1 })),
        ("exotic", sampled(Sampler::Tbba { exotic: true, repeats: 1 })),
    ];
    let mut group = criterion.benchmark_group("tree");
    for (name, method) in methods {
        group
            .sample_size(10)
            .bench_function(name, |b| b.iter(|| price(&compiled, &inputs, method)));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(30)
        .warm_up_time(std::time::Duration::from_millis(300))
        .measurement_time(std::time::Duration::from_secs(1));
    targets = normals, operations, steps, trees
}
criterion_main!(benches);
