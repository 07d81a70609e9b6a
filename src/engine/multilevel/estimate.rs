//! What the levels now say of one output.

use super::levels::{Level, Multilevel, Part};
use super::rare_events::{self, Risk};
use crate::engine::plan::{Job, Output, Sampler, Simulation};
use crate::stats::bias::Noisy;
use crate::stats::moments::{FOLDS, fold_of};
use crate::stats::regression::{Fit, Regression};
use crate::tuning::rare::GREEK_REACH;
use crate::tuning::sampling::{BEST_GAIN, FARTHEST_CONTROLLED, FITTED_LEVELS, RIDGE};
use crate::tuning::transforms;
use crate::tuning::truncation::{GAP_GROWTH, LEAST_RESULT};

#[derive(Clone, Debug, Default)]
pub struct MultilevelEstimate {
    pub value: Noisy,
    /// The standard error as predicted from half of the points.
    pub predicted_std_error: f64,
    /// Each level's change from the one below.
    pub changes: Vec<Noisy>,
    /// Each level's allowance for events that it has too few of.
    pub unseen: Vec<f64>,
    /// The gap between a finite difference and one of lower order.
    pub truncation: Noisy,
    /// The natural size of the output.
    pub scale: f64,
    pub rounding: f64,
    /// The error of an approximation that more work does not lessen.
    pub approximation: f64,
    /// The highest level whose steps are too long to be stable.
    pub unstable: Option<usize>,
}

/// A column of a tally, with its coefficient in each fold.
struct Term {
    column: usize,
    slopes: [f64; FOLDS],
}

/// For each job, the fit of its controls, if it has any that can be trusted.
pub fn regressions<'m>(multilevel: &'m Multilevel) -> Vec<Option<Regression<'m>>> {
    let fit = |(index, job): (usize, &Job)| {
        let near =
            job.importance.as_ref().is_none_or(|i| i.proposal.centre.abs() <= FARTHEST_CONTROLLED);
        let finest = multilevel.levels.iter().rev().take(FITTED_LEVELS);
        let tallies: Vec<_> = finest.map(|level| &level.parts[index].tally).collect();
        let controls: Vec<_> = controls(job).collect();
        let paths = tallies[0].fitted.iter().sum::<f64>();
        let has_modes = job.program.transforms.is_some() || job.program.modes.is_some();
        let ridge = if has_modes { RIDGE.max(transforms::RIDGE / paths) } else { RIDGE };
        (near && !controls.is_empty()).then(|| Regression::new(&tallies, &controls, ridge))
    };
    multilevel.jobs.iter().enumerate().map(fit).collect()
}

fn controls(job: &Job) -> impl Iterator<Item = usize> {
    job.program.controls.iter().map(|k| job.rows.len() + k)
}

/// The columns of a job that make up an output: its own, less any controls.
fn terms(simulation: &Simulation, fit: Option<&Fit>, output: &Output) -> Vec<Term> {
    let own = simulation.column(output);
    let mut terms = vec![Term { column: own, slopes: [1.0; FOLDS] }];
    if let Some(Fit { slopes, .. }) = fit {
        let term = |(k, column): (usize, _)| Term {
            column,
            slopes: slopes.each_ref().map(|fold| -fold[k]),
        };
        terms.extend(controls(simulation.job).enumerate().map(term));
    }
    terms
}

/// The sum over the jobs of `weights` times their terms, and each level's change in it, with
/// `fewer` doublings of the points.
fn combine(
    multilevel: &Multilevel,
    terms: &[Vec<Term>],
    weights: &[f64],
    fewer: usize,
) -> (Noisy, Vec<Noisy>) {
    let zeros = || vec![0.0; multilevel.split.replicates];
    let (mut total, mut changes) = (zeros(), Vec::new());
    for (index, level) in multilevel.levels.iter().enumerate() {
        let (mut change, doublings) = (zeros(), level.doublings().saturating_sub(fewer));
        let below = index.checked_sub(1).map(|below| (&multilevel.levels[below], -1.0));
        for (level, sign) in [(level, 1.0)].into_iter().chain(below) {
            let jobs = level.parts.iter().zip(terms).zip(weights);
            for ((part, terms), weight) in jobs.filter(|(_, weight)| **weight != 0.0) {
                let means = &part.history[doublings];
                for (r, change) in change.iter_mut().enumerate() {
                    let each = terms.iter().map(|t| t.slopes[fold_of(r)] * means[[r, t.column]]);
                    *change += sign * weight * each.sum::<f64>();
                }
            }
        }
        let weight = multilevel.weight(index);
        total.iter_mut().zip(&change).for_each(|(sum, part)| *sum += weight * part);
        changes.push(Noisy::mean_of(&change));
    }
    (Noisy::mean_of(&total), changes)
}

impl MultilevelEstimate {
    pub fn new(
        multilevel: &Multilevel,
        regressions: &[Option<Regression>],
        output: &Output,
    ) -> Self {
        let (job, stencil, last) =
            (multilevel.first_job(), &output.stencil, multilevel.levels.len() - 1);
        let fit = |(part, regression): (&Part, &Option<Regression>)| {
            Some(regression.as_ref()?.fit(part.simulation.column(output)))
        };
        let fits: Vec<_> = multilevel.top().parts.iter().zip(regressions).map(fit).collect();
        let parts = multilevel.top().parts.iter().zip(&fits);
        let terms: Vec<_> =
            parts.map(|(part, fit)| terms(&part.simulation, fit.as_ref(), output)).collect();
        let (value, changes) = combine(multilevel, &terms, &stencil.weights, 0);
        let assess = |(index, level): (usize, &Level)| {
            let (part, is_change) = (level.first_job(), index > 0 || !output.is_price);
            rare_events::assess(
                &part.simulation,
                &part.tally,
                output.row,
                is_change,
                fits[0].as_ref(),
            )
        };
        let risks: Vec<_> = multilevel.levels.iter().enumerate().map(assess).collect();
        // A difference magnifies each single path, but not the value of an event that none has hit.
        let gain = match output.direction {
            Some(_) => stencil.unit,
            None => stencil.weights.iter().map(|w| w.abs()).sum::<f64>(),
        };
        let reach = if output.is_price { 1.0 } else { GREEK_REACH * stencil.unit };
        // Exact expectations telescope, so only the finest tree can miss anything.
        let first = if job.method.sampler == Sampler::FullTree { last } else { 0 };
        let unseen = |(index, risk): (usize, &Risk)| {
            if index < first { 0.0 } else { risk.unseen * reach + risk.spikes * gain }
        };
        let finest = multilevel.top();
        let price = if output.is_price {
            value.value
        } else {
            finest.first_job().tally.pooled[output.row].mean
        };
        let scale =
            stencil.unit * if risks[last].scale > 0.0 { risks[last].scale } else { risks[0].scale };

        let gap = |weights| combine(multilevel, &terms, weights, 0).0;
        let (mut truncation, earlier) = (gap(&stencil.check), gap(&stencil.earlier).size(-1.0));
        // A gap may be small only because it is changing sign, so the one before predicts it too.
        let ratio = GAP_GROWTH * earlier / value.value.abs().max(LEAST_RESULT * scale);
        truncation.value = truncation.value.abs().max(earlier * ratio.min(1.0));
        let (halved, _) = combine(multilevel, &terms, &stencil.weights, 1);
        Self {
            value,
            predicted_std_error: halved.std_error / BEST_GAIN,
            changes,
            unseen: risks.iter().enumerate().map(unseen).collect(),
            truncation,
            scale,
            approximation: risks[last].approximation * reach,
            rounding: gain
                * risks[last].rounding(&job.inputs.rows[output.row], price, finest.steps()),
            unstable: multilevel.unstable_level(output.row, scale / stencil.unit),
        }
    }
}
