//! What a ladder now says of one output.

use super::bound::Noisy;
use super::ladder::{Ladder, Rung};
use super::moments::{FOLDS, Moments, fold_of};
use super::output::Output;
use super::{Sampler, regression, risk};

pub(super) struct Reading {
    pub price: Noisy,
    /// The standard error as the half of the points foretold it.
    pub foretold: f64,
    /// Each rung's change from the one below.
    pub changes: Vec<Noisy>,
    /// Each rung's allowance for events that it has too few of.
    pub unseen: Vec<f64>,
    /// The gap between a finite difference and one of lower order.
    pub truncation: Noisy,
    pub scale: f64,
    pub rounding: f64,
}

type Columns = Vec<(usize, [f64; FOLDS])>;

fn noisy(values: &[f64]) -> Noisy {
    let moments = Moments::of(values);
    Noisy { value: moments.mean, noise: moments.std_error().unwrap_or(0.0) }
}

impl Ladder<'_> {
    /// The columns of a job that make up an output, with their coefficients in each fold: its own
    /// column, less any controls.
    fn columns(&self, job: usize, output: &Output) -> Columns {
        let own = self.rungs[0].0[job].level.column(output);
        let (mut columns, of) = (vec![(own, [1.0; FOLDS])], &self.jobs[job]);
        // Far from the centre the weights are too uneven for a control's mean to be seen.
        if of.steering.as_ref().is_some_and(|steering| steering.aim.centre.abs() <= 2.0) {
            let controls: Vec<_> = of.program.controls.iter().map(|k| of.rows.len() + k).collect();
            let finest = self.rungs.iter().rev().take(3).map(|rung| &rung.0[job].tally);
            let slopes = regression::slopes(finest, own, &controls);
            let term = |(k, column): (usize, _)| (column, slopes.each_ref().map(|fold| -fold[k]));
            columns.extend(controls.into_iter().enumerate().map(term));
        }
        columns
    }

    /// The output in each replicate, and each rung's change in it, with `fewer` doublings.
    fn combine(
        &self,
        columns: &[Columns],
        weights: &[f64],
        fewer: usize,
    ) -> (Vec<f64>, Vec<Noisy>) {
        let zeros = || vec![0.0; self.split.replicates];
        let (mut total, mut changes) = (zeros(), Vec::new());
        for (index, rung) in self.rungs.iter().enumerate() {
            let (mut change, doublings) = (zeros(), rung.doublings().saturating_sub(fewer));
            let below = index.checked_sub(1).map(|below| (&self.rungs[below], -1.0));
            for (rung, sign) in [(rung, 1.0)].into_iter().chain(below) {
                let terms = rung.0.iter().zip(columns).zip(weights).filter(|term| *term.1 != 0.0);
                for ((part, columns), weight) in terms {
                    let means = &part.history[doublings];
                    for (r, change) in change.iter_mut().enumerate() {
                        let terms =
                            columns.iter().map(|(k, slopes)| slopes[fold_of(r)] * means[[r, *k]]);
                        *change += sign * weight * terms.sum::<f64>();
                    }
                }
            }
            total.iter_mut().zip(&change).for_each(|(sum, part)| *sum += self.weight(index) * part);
            changes.push(noisy(&change));
        }
        (total, changes)
    }

    pub fn read(&self, output: &Output) -> Reading {
        let (stencil, last) = (&output.stencil, self.rungs.len() - 1);
        let columns: Vec<_> = (0..self.jobs.len()).map(|job| self.columns(job, output)).collect();
        let (total, changes) = self.combine(&columns, &stencil.weights, 0);
        let assess = |(index, rung): (usize, &Rung)| {
            risk::assess(
                &rung.0[0].level,
                &rung.0[0].tally,
                output.row,
                index > 0 || !output.is_price,
            )
        };
        let risks: Vec<_> = self.rungs.iter().enumerate().map(assess).collect();
        // A difference magnifies each single path, but not the value of an event that none has hit.
        let gain = if output.direction.is_some() {
            stencil.unit
        } else {
            stencil.weights.iter().map(|w| w.abs()).sum::<f64>()
        };
        let reach = if output.is_price { 1.0 } else { 3.0 * stencil.unit };
        // Exact expectations telescope, so only the finest tree can miss anything.
        let counted = if self.jobs[0].method.sampler == Sampler::FullTree { last } else { 0 };
        let unseen = |(index, risk): (usize, &risk::Risk)| {
            (risk.unseen * reach + risk.spikes * gain) * f64::from(index >= counted)
        };
        let price = noisy(&total);
        let plain = if output.is_price {
            price.value
        } else {
            self.top().0[0].tally.pooled[output.row].mean
        };
        let scale =
            stencil.unit * if risks[last].scale > 0.0 { risks[last].scale } else { risks[0].scale };
        let gap = |weights| noisy(&self.combine(&columns, weights, 0).0);
        let (mut truncation, earlier) = (gap(&stencil.check), gap(&stencil.earlier).size(-1.0));
        // A gap may be small only because it is changing sign, so the one before foretells it too.
        let ratio = 6.0 * earlier / price.value.abs().max(0.1 * scale);
        truncation.value = truncation.value.abs().max(earlier * ratio.min(1.0));
        Reading {
            price,
            foretold: noisy(&self.combine(&columns, &stencil.weights, 1).0).noise / 2.0,
            changes,
            unseen: risks.iter().enumerate().map(unseen).collect(),
            truncation,
            scale,
            rounding: gain
                * risks[last].rounding(
                    &self.jobs[0].inputs.rows[output.row],
                    plain,
                    self.top().steps(),
                ),
        }
    }
}
