//! Kusuoka's scheme: draw a random Lie element that is moment-similar to degree `m`, scale it by
//! the step, read its letters as the SDE's Stratonovich fields, and follow the resulting field for
//! unit time.
//!
//! For smooth coefficients and payoffs: weak order `(m − 1)/2`.
//! Source: Kusuoka and Ninomiya (2003), Theorems 1.2 and 1.3.

use rustc_hash::FxHashMap;

use super::{Separated, Step, boundary, flow};
use crate::error::{Result, refuse};
use crate::graph::Var;
use crate::lie::{Bracket, Variable};
use crate::sde::{Field, Sde};

/// The homomorphism from brackets to vector fields, with what it has computed so far.
struct Fields<'g>(FxHashMap<Bracket, Field<'g>>);

impl<'g> Fields<'g> {
    fn of(&mut self, bracket: &Bracket) -> &Field<'g> {
        if let (false, Bracket::Pair(a, b)) = (self.0.contains_key(bracket), bracket) {
            self.of(a);
            self.of(b);
            self.0.insert(bracket.clone(), self.0[a].bracket(&self.0[b]));
        }
        &self.0[bracket]
    }
}

pub(super) fn step<'g>(sde: &Sde<'g>, degree: usize, gaussian: bool) -> Result<Step<'g>> {
    let Separated { sde, pairs, mut noise } = Separated::new(sde);
    let (graph, drivers) = (sde.graph, sde.drivers());
    let Some(variable) = Variable::new(degree, drivers, &pairs) else {
        return refuse(format!(
            "Kusuoka(degree={degree}) takes one driver, and the model has {drivers}; use degree=5"
        ));
    };
    let mut z: Vec<_> = (0..drivers).map(|j| graph.var(Var::Noise(j))).collect();
    if variable.digits.iter().map(|digit| digit.values.len()).sum::<usize>() > drivers {
        let extra = noise.draw(&sde);
        z.push(if variable.has_coin && gaussian {
            extra.greater(0.0).select(1.0, -1.0)
        } else {
            extra
        });
    }
    if !gaussian {
        noise.digits = variable.digits;
    }

    let letters = std::iter::once(sde.stratonovich_drift()).chain(sde.diffusion.iter().cloned());
    let mut fields = Fields((0..).map(Bracket::Letter).zip(letters).collect());
    let h = graph.var(Var::Step);
    let mut terms = Vec::new();
    for term in &variable.terms {
        let weight = term.bracket.weight() as u32;
        let scale = h.powi(weight / 2) * h.sqrt().powi(weight % 2) * term.factor;
        terms.push((
            term.noises.iter().fold(scale, |product, &i| product * z[i]),
            fields.of(&term.bracket).clone(),
        ));
    }
    // On correlated drivers, Σ [[v0, vᵢ], vᵢ] has cross terms.
    for j in (0..drivers).filter(|_| sde.correlated && degree > 3) {
        let inner = fields.of(&Bracket::nested(&[0, j + 1])).clone();
        for (k, field) in sde
            .diffusion
            .iter()
            .enumerate()
            .filter(|(k, f)| *k != j && (f.affects(&inner) || inner.affects(f)))
        {
            terms.push((h * h * sde.rho(j, k) * (1.0 / 12.0), inner.bracket(field)));
        }
    }
    let field = Field::combine(terms).gathered();

    let tableau = [flow::FOURTH, flow::FIFTH, flow::SIXTH][(degree - 3) / 2];
    let start: Vec<_> = (0..sde.states()).map(|state| graph.state(state)).collect();
    let next = flow::runge_kutta(&sde, tableau, &field, &start, [0.0, 1.0]);
    let mut step = Step::new(next, noise, Some((degree as i32 - 1) / 2));
    boundary::guard(&sde, &z[..drivers], &mut step);
    Ok(step)
}
