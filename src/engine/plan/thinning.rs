//! Takes a barrier's dates off the grid where they are dense and evenly spaced, so that a step can
//! stand for many of them.

use super::compiled::Compiled;
use crate::error::Result;
use crate::grid::Grid;
use crate::problem::Inputs;
use crate::tuning::barrier::LEAST_DATES;

/// Prepared `inputs` without those dates; `None` if they must stay.
pub fn thin<'a>(compiled: &Compiled, inputs: &Inputs<'a>) -> Result<Option<Inputs<'a>>> {
    let schedules = &compiled.choices()?.thinnable;
    let Some(&first) = schedules.first() else { return Ok(None) };
    let later = |schedule: usize| inputs.schedules[schedule].iter().filter(|&&date| date > 0.0);
    let count = later(first).count();
    let spacing = inputs.maturity / count as f64;
    let is_date = |time: f64, index: f64| (time - index * spacing).abs() <= 1e-9 * spacing;
    let is_even = |&schedule: &usize| {
        later(schedule).count() == count
            && (1..).zip(later(schedule)).all(|(k, &t)| is_date(t, f64::from(k)))
    };
    if count == 0
        || !schedules.iter().all(is_even)
        || !inputs.legs().all(|leg| leg.kind.is_linear())
    {
        return Ok(None);
    }
    let mut thinned = Inputs { spacing, ..inputs.clone() };
    schedules.iter().for_each(|&schedule| thinned.schedules[schedule].clear());
    let grid = Grid::new(&thinned, 1, 1.0, 0);
    let fits = grid.times.iter().all(|&time| is_date(time, (time / spacing).round()))
        && grid.lengths.iter().all(|&length| length >= LEAST_DATES * spacing)
        && compiled.knocks()?.are_clear(inputs);
    Ok(fits.then_some(thinned))
}
