//! Splits a price's noise into the part that the other drivers explain, and its own.
//!
//! `S = S₀ exp(x − Q/2 + B)`. Here `x` and `Q` follow the other drivers alone, and given those `B`
//! is a Brownian motion on the clock `Q`. It assumes that the price is read only by observers:
//! states with no noise, on which nothing but the payoff depends.

use super::power::Power;
use crate::error::Result;
use crate::graph::{Expr, Op, Var};
use crate::scheme::{Scheme, Step};
use crate::sde::{Field, Sde};

/// A step's own variance is at least this, so that its direction is always defined.
const LEAST_VARIANCE: f64 = 1e-60;

pub struct Split<'g> {
    /// On the simulated drivers, with `x` in the place of the price, and the observers frozen.
    pub sde: Sde<'g>,
    pub price: usize,
    /// `S₀`.
    pub initial: Expr<'g>,
    /// The state that holds `Q`.
    pub variance: usize,
    pub simulated: Vec<usize>,
    pub observers: Vec<usize>,
    /// If the price is a power instead, `x + B` is the noise that drives it.
    pub power: Option<Power<'g>>,
    /// Whether the jumps commute with the steps, the observers' too.
    commutes: bool,
}

/// The one state with noise that reaches the underlying and no other such state.
fn find_price(sde: &Sde) -> Option<usize> {
    let (sources, felt) = (sde.sources(), sde.influences(sde.underlying));
    let noisy: Vec<_> = felt.into_iter().filter(|&state| sde.is_noisy(state)).collect();
    let mut read = vec![false; sde.states()];
    for &state in &noisy {
        sources[state].iter().filter(|&&source| source != state).for_each(|&s| read[s] = true);
    }
    let mut unread = noisy.into_iter().filter(|&state| !read[state]);
    unread.next().filter(|_| unread.next().is_none())
}

impl<'g> Split<'g> {
    pub fn new(sde: &Sde<'g>) -> Option<Self> {
        let (graph, price) = (sde.graph, find_price(sde)?);
        let (power, form) = match sde.additive(price) {
            Some(form) => (None, form.logarithm.then_some(form)?),
            None => Power::of(sde, price).map(|(power, form)| (Some(power), form))?,
        };
        let observers = sde.dependents(price);
        let feeds_back = sde.influences(graph.state(price) + sde.discount);
        let is_felt = observers.iter().any(|&s| sde.is_noisy(s) || feeds_back.contains(&s))
            || sde.influences(sde.discount).contains(&price)
            || sde.events.iter().flatten().any(|event| event.0 == price);
        let moves_others = |field: &Field| field.iter().any(|(state, _)| state != price);
        let simulated: Vec<_> =
            (0..sde.drivers()).filter(|&j| moves_others(&sde.diffusion[j])).collect();
        let (shared, own): (Vec<_>, Vec<_>) =
            form.loadings.iter().copied().partition(|loading| simulated.contains(&loading.0));
        if is_felt || own.is_empty() || (sde.correlated && simulated.len() > 1) {
            return None;
        }

        let explained = |&j: &usize| {
            let direct = graph.sum(shared.iter().filter(|l| l.0 == j).map(|l| l.1));
            direct + graph.sum(own.iter().map(|&(k, b)| b * sde.rho(j, k)))
        };
        let field = |j: &usize| {
            let others = sde.diffusion[*j].iter().filter(|part| part.0 != price);
            Field::new(others.chain([(price, explained(j))]))
        };
        let pairs = own.iter().flat_map(|a| own.iter().map(move |b| (a, b)));
        let variance = graph.sum(pairs.map(|(&(k, b), &(l, c))| {
            let through = graph.sum(simulated.iter().map(|&j| sde.rho(j, k) * sde.rho(j, l)));
            (sde.rho(k, l) - through) * b * c
        }));
        let mut reduced = Sde {
            diffusion: simulated.iter().map(field).collect(),
            correlated: false,
            ..sde.clone()
        };
        if sde
            .jumped()
            .any(|(state, _)| observers.contains(&state) || (power.is_some() && state == price))
        {
            return None;
        }
        reduced.jump_in_logs(price)?;
        observers.iter().chain([&price]).for_each(|&state| reduced.freeze(state));
        let convexity = graph.sum(simulated.iter().map(|j| explained(j).powi(2))) * 0.5;
        reduced.drift[price] = sde.tidy(form.drift - convexity * f64::from(form.logarithm));
        (reduced.initial[price], reduced.absorbing[price]) = (graph.number(0.0), false);
        let variance = reduced.add_state(sde.tidy(variance));
        Some(Self {
            sde: reduced,
            price,
            initial: sde.initial[price],
            variance,
            simulated,
            observers,
            power,
            commutes: sde.jumps_commute(),
        })
    }

    /// For a price that is read at maturity alone, which events may then multiply by numbers.
    pub fn at_maturity(sde: &Sde<'g>) -> Option<Self> {
        let (price, mut rest) = (find_price(sde)?, sde.clone());
        rest.events.iter_mut().for_each(|event| event.retain(|entry| entry.0 != price));
        let (mut split, x) = (Self::new(&rest)?, sde.graph.state(price));
        for (event, own) in split.sde.events.iter_mut().zip(&sde.events) {
            for &(_, after) in own.iter().filter(|entry| entry.0 == price) {
                // The size shows that the factor is never negative.
                let factor = after.quotient_free_of(x, |_| true)?;
                matches!(factor.as_op(), Some((Op::Abs, _))).then_some(())?;
                event.push((price, x + factor.max(1e-300).ln()));
            }
        }
        Some(split)
    }

    /// `expr` with `S₀ exp(log)` as the price.
    pub fn priced(&self, expr: Expr<'g>, log: Expr<'g>) -> Expr<'g> {
        expr.with(self.sde.graph.state(self.price), self.initial * log.exp())
    }

    /// Adds the price's own noise, as a last driver.
    pub fn stepped(&self, scheme: Scheme) -> Result<Stepped<'g>> {
        let (graph, mut sde) = (self.sde.graph, self.sde.clone());
        sde.diffusion.push(Field::default());
        sde.underlying = graph.number(0.0);
        sde.initial[self.variance] = graph.number(LEAST_VARIANCE);
        let own = sde.add_state(graph.number(0.0));
        let mut step = scheme.step(&sde)?;
        if !self.commutes {
            step.limit_order(1);
        }
        let [x, variance, b] = [self.price, self.variance, own].map(|state| graph.state(state));
        let change = |state: usize| step.next[state].with(graph.state(state), graph.number(0.0));
        let spread = change(self.variance).max(LEAST_VARIANCE);
        let noise = spread.sqrt() * graph.var(Var::Noise(self.simulated.len()));
        let changes =
            Parts { centre: change(self.price) - spread * 0.5, variance: spread, own: noise };
        (step.next[self.variance], step.next[own]) = (variance + spread, b + noise);
        let now = Parts { centre: x - variance * 0.5, variance, own: b };
        Ok(Stepped { sde, step, now, changes })
    }

    /// Has the observers of `full` follow the price of `stepped`.
    pub fn observe(&self, full: &Sde<'g>, stepped: &mut Stepped<'g>) {
        let (Stepped { sde, step, now, .. }, graph) = (stepped, full.graph);
        let priced = |expr| self.priced(expr, now.log());
        for (event, own) in sde.events.iter_mut().zip(&full.events) {
            let observed = own.iter().filter(|entry| self.observers.contains(&entry.0));
            event.extend(observed.map(|&(state, value)| (state, priced(value))));
        }
        for &state in self.observers.iter().filter(|&&state| !full.ito_drift(state).is_zero()) {
            step.next[state] =
                graph.state(state) + step.trapezoid(sde, priced(full.ito_drift(state)));
            step.limit_order(2);
        }
    }

    /// Whether each observer's drift reads nothing but the price and time.
    pub fn integrates_only_the_price(&self, full: &Sde<'g>) -> bool {
        let read = self.observers.iter().flat_map(|&state| full.ito_drift(state).states());
        read.into_iter().all(|state| state == self.price)
    }
}

/// Given the other noises, the log of `S/S₀` is `centre + own`, and `own` has this variance.
#[derive(Clone, Copy)]
pub struct Parts<'g> {
    pub centre: Expr<'g>,
    pub variance: Expr<'g>,
    pub own: Expr<'g>,
}

impl<'g> Parts<'g> {
    pub fn log(self) -> Expr<'g> {
        self.centre + self.own
    }
}

pub struct Stepped<'g> {
    pub sde: Sde<'g>,
    pub step: Step<'g>,
    pub now: Parts<'g>,
    /// Over one step.
    pub changes: Parts<'g>,
}
