//! Simulation methods, from the plain values that Python passes.

use pyo3::prelude::*;

use super::call::choose;
use crate::engine::{Method, Sampler};
use crate::estimator::{Antithetic, Control};
use crate::scheme::{Area, Scheme};

/// A choice by name, with its size if it has one.
#[derive(FromPyObject)]
struct Choice {
    name: String,
    size: Option<usize>,
}

/// The fields of [`Method`], as attributes.
#[derive(FromPyObject)]
pub(super) struct MethodSpec {
    scheme: Choice,
    sampler: Choice,
    steps: Option<usize>,
    paths: Option<u64>,
    antithetic: Option<String>,
    control: Option<String>,
    romberg: bool,
    grid_exponent: f64,
}

impl MethodSpec {
    pub fn or_default(spec: Option<Self>, seed: u64) -> PyResult<Method> {
        spec.map_or(Ok(Method::automatic(seed)), |spec| spec.method(seed))
    }

    pub fn method(&self, seed: u64) -> PyResult<Method> {
        let (terms, degree) = (self.scheme.size, self.scheme.size.unwrap_or(5));
        let repeats = self.sampler.size.unwrap_or(1);
        let schemes = [
            ("euler", Scheme::Euler),
            ("discrete", Scheme::Kusuoka { degree, gaussian: false }),
            ("gaussian", Scheme::Kusuoka { degree, gaussian: true }),
            ("ninomiya-victoir", Scheme::NinomiyaVictoir),
            ("fourier", Scheme::Milstein { area: Area::Fourier, terms }),
            ("subdivision", Scheme::Milstein { area: Area::Subdivision, terms }),
        ];
        let samplers = [
            ("pseudo-random", Sampler::PseudoRandom),
            ("sobol", Sampler::Sobol { scrambles: repeats }),
            ("tree", Sampler::FullTree),
            ("natural", Sampler::Tbba { exotic: false, repeats }),
            ("exotic", Sampler::Tbba { exotic: true, repeats }),
        ];
        let orbits =
            [("cav", Antithetic::Cav), ("eav3", Antithetic::Eav3), ("eav4", Antithetic::Eav4)];
        let controls = [("hybrid", Control::Hybrid), ("newton", Control::Newton)];
        Ok(Method {
            scheme: choose(&self.scheme.name, &schemes)?,
            sampler: choose(&self.sampler.name, &samplers)?,
            steps: self.steps,
            paths: self.paths,
            antithetic: self.antithetic.as_ref().map(|name| choose(name, &orbits)).transpose()?,
            control: self.control.as_ref().map(|name| choose(name, &controls)).transpose()?,
            romberg: self.romberg,
            grid_exponent: self.grid_exponent,
            automatic: false,
            variant: Default::default(),
            seed,
        })
    }
}
