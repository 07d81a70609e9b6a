//! Early exercise: the plain path, with tapes that read a choice off it at any time.
//!
//! The value of holding on is fitted to features of the states. They decide only how tight the
//! bounds are, and never whether they hold.

use std::collections::BTreeSet;

use super::builder::Builder;
use super::program::{Program, Recipe};
use crate::error::Result;
use crate::graph::{Expr, Op, Pace, Var};
use crate::problem::Problem;
use crate::sde::{Sde, closure};
use crate::tape::{Layout, Tape};
use crate::tuning::exercise::{FEW_DRIVERS, RANKS};

/// Their results are states past the program's, which last until the next tape runs.
pub struct Views {
    pub layout: Layout,
    /// How many states the SDE has.
    pub states: usize,
    /// Sets `cash`, `discount` and the features.
    pub held: Tape,
    /// Sets `cash`, `discount`, `amount` and `open`.
    pub offered: Tape,
    /// Sets `discount`, and the underlying as `amount`.
    pub last: Tape,
    pub cash: usize,
    pub discount: usize,
    pub amount: usize,
    pub open: usize,
    /// The states that hold features: those that matter most, and then the others.
    pub leading: Vec<usize>,
    pub others: Vec<usize>,
    /// Assets whose ranks are features. They add nothing if `likeness` gives each the same numbers.
    pub ranked: Vec<usize>,
    pub likeness: Tape,
}

/// The terms of the longest chain of `max`, or of `min`, over single states with noise.
fn contest<'g>(sde: &Sde<'g>, roots: &[Expr<'g>]) -> Option<(Op, Vec<Expr<'g>>)> {
    let mut inner = BTreeSet::new();
    let chain = |root: Expr<'g>| {
        let op = root.as_op()?.0;
        (matches!(op, Op::Max | Op::Min) && !inner.contains(&root.id)).then_some(())?;
        let (mut stack, mut terms, mut seen) = (vec![root], Vec::new(), BTreeSet::new());
        while let Some(node) = stack.pop() {
            match node.as_op() {
                Some((own, [a, b, _])) if own == op => {
                    inner.insert(node.id);
                    stack.extend([a, b].into_iter().filter(|arg| seen.insert(arg.id)));
                }
                _ => terms.push(node),
            }
        }
        let is_price = |term: &Expr| matches!(term.states()[..], [state] if sde.is_noisy(state));
        terms.retain(|term| is_price(term) && !term.is_dated());
        terms.sort_by_key(|term| term.states()[0]);
        terms.dedup_by_key(|term| term.states()[0]);
        (terms.len() > 1).then_some((op, terms))
    };
    let chains = sde.graph.reachable(roots).into_iter().rev().filter_map(chain);
    chains.max_by_key(|chain| chain.1.len())
}

/// The first few of `terms` in the order of `op`, and what sums up the rest.
fn ranks<'g>(op: Op, terms: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let (graph, other) = (terms[0].graph, if op == Op::Max { Op::Min } else { Op::Max });
    let mut ranks: Vec<Expr> = Vec::new();
    for mut term in terms.iter().copied() {
        for rank in &mut ranks {
            (*rank, term) = (graph.apply(op, &[*rank, term]), graph.apply(other, &[*rank, term]));
        }
        ranks.extend((ranks.len() < RANKS).then_some(term));
    }
    let powers = (1..=2).map(|power| graph.sum(terms.iter().map(|term| term.powi(power))));
    ranks.extend(powers.take(terms.len().saturating_sub(RANKS)));
    ranks
}

/// For each term: its value, and its state's drift and variance, all at the first one's start.
fn likeness<'g>(sde: &Sde<'g>, terms: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let (graph, first) = (sde.graph, terms.first().map_or(0, |term| term.states()[0]));
    let parts = |&term: &Expr<'g>| {
        let (own, mut drops) =
            (term.states()[0], sde.events.iter().flatten().copied().chain(sde.jumped()));
        let (x, drops) = (graph.state(own), drops.any(|entry| entry.0 == own));
        let parts = [
            term,
            sde.ito_drift(own),
            sde.variance(x),
            graph.number(f64::from(drops) * own as f64),
        ];
        graph.substitute(&parts, |var| match var {
            Var::Time => Some(graph.number(0.5)),
            _ => Some(
                sde.initial[var.state().map(|state| if state == own { first } else { state })?],
            ),
        })
    };
    terms.iter().flat_map(parts).collect()
}

/// The comparisons of a running extreme with a fixed level, at which the value jumps.
fn hits<'g>(sde: &Sde<'g>, roots: &[Expr<'g>]) -> Vec<Expr<'g>> {
    let knocks = sde.knocks().0.into_iter().map(|knock| knock.maximum);
    let extremes: Vec<_> = knocks.chain(sde.maxima.iter().map(|entry| entry.0)).collect();
    let is_hit = |node: &Expr| {
        node.is_comparison()
            && matches!(node.states()[..], [state] if extremes.contains(&state))
            && node.vars().iter().all(|var| var.pace() != Pace::Step)
    };
    sde.graph.reachable(roots).into_iter().filter(is_hit).collect()
}

/// The states that the future depends on, but for those that only scale it by its discount.
fn memory(sde: &Sde, roots: &[Expr], outputs: &[usize]) -> BTreeSet<usize> {
    let (sources, read) = (sde.sources(), sde.read_states());
    let direct: Vec<_> = roots.iter().flat_map(|root| root.states()).collect();
    let mut all = closure([direct, sde.discount.states()].concat(), &sources);
    let only_discounts = |&state: &usize| !sde.is_noisy(state) && !read[state];
    for state in sde.discount.states().into_iter().filter(only_discounts) {
        all.remove(&state);
    }
    all.retain(|state| !outputs.contains(state));
    all
}

fn views(problem: &Problem, sde: &Sde, layout: Layout) -> Option<Views> {
    let (graph, choice, own) = (sde.graph, problem.choice.as_ref()?, sde.choice.as_ref()?);
    let assigned = sde.events.iter().flatten().map(|entry| entry.1);
    let roots: Vec<_> = assigned.chain([own.amount, own.open, sde.underlying]).collect();
    let (op, terms) = contest(sde, &roots).unwrap_or((Op::Max, Vec::new()));
    let mut leading = if terms.is_empty() { Vec::new() } else { ranks(op, &terms) };
    if terms.is_empty() && choice.outputs.is_empty() && sde.drivers() > FEW_DRIVERS {
        leading.push(own.amount);
    }
    leading.extend(hits(sde, &roots));
    let ranked: Vec<_> = terms.iter().map(|term| term.states()[0]).collect();
    let plain = |state: usize| match sde.square_root(state) {
        Some(_) => graph.state(state).sqrt(),
        None => graph.state(state),
    };
    let others = match &own.features[..] {
        [] => {
            let states = memory(sde, &[own.amount, own.open, sde.underlying], &choice.outputs);
            states.into_iter().filter(|state| !ranked.contains(state)).map(plain).collect()
        }
        given => given.to_vec(),
    };

    let [cash, discount, amount, open] = std::array::from_fn(|place| layout.states + place);
    let money = [(cash, own.cash), (discount, sde.discount)];
    let (mut held, mut end) = (money.to_vec(), open + 1);
    let mut place = |feature| {
        Expr::as_var(feature).and_then(Var::state).unwrap_or_else(|| {
            held.push((end, feature));
            end += 1;
            end - 1
        })
    };
    let [leading, others] = [leading, others].map(|all| all.into_iter().map(&mut place).collect());
    let layout = Layout { states: end, ..layout };
    Some(Views {
        layout,
        states: sde.states(),
        held: Tape::compile(layout, &held),
        offered: Tape::compile(
            layout,
            &[&money[..], &[(amount, own.amount), (open, own.open)]].concat(),
        ),
        last: Tape::compile(layout, &[money[1], (amount, sde.underlying)]),
        cash,
        discount,
        amount,
        open,
        leading,
        others,
        ranked,
        likeness: Tape::of_numbers(&likeness(sde, &terms)),
    })
}

pub(super) fn compile(problem: &Problem, sde: &Sde, recipe: &Recipe) -> Result<Program> {
    let mut builder = Builder::new(problem, sde, recipe.scheme.step(sde)?);
    let path = builder.path(builder.noise());
    builder.settle(&path, recipe);
    let program = builder.compile(recipe, |leg, strike| {
        path.discount * recipe.kinds[leg].payoff(path.underlying - strike)
    });
    Ok(Program { views: views(problem, sde, program.layout), ..program })
}
