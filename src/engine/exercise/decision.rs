//! What may tighten one output, as a pure function of its parts and of the costs.

use super::bracket::Parts;
use crate::tuning::bias::FAR_FROM_TOLERANCE;
use crate::tuning::exercise::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Gives a level a better rule, or this many times its paths.
    Refit(usize),
    Grow(usize, f64),
    /// Adds a level below the lowest, or above the highest.
    Coarser,
    Finer,
}

/// One level, as an output sees it.
#[derive(Clone, Copy)]
pub struct Outlook {
    pub std_error: f64,
    pub gap: f64,
    /// The work that its paths took, and its fit; infinite if a better one would not pay.
    pub paths_work: f64,
    pub fit_work: f64,
}

/// The best first. `missing` says that there are too few levels to bound the bias.
pub fn wishes(parts: Parts, allowed: f64, levels: &[Outlook], missing: bool) -> Vec<Action> {
    let top = levels.len() - 1;
    let rule_share = if missing || top > 0 { RULE_SHARES[1] } else { RULE_SHARES[0] };
    let is_poor = parts.rule > rule_share * allowed;
    // The finest level shows what effort the others need.
    if missing {
        return [is_poor.then_some(Action::Refit(top)), Some(Action::Coarser)]
            .into_iter()
            .flatten()
            .collect();
    }
    let largest = |part: fn(&Outlook) -> f64| {
        let weighted =
            (0..=top).rev().zip(LEVEL_WEIGHTS).map(|(at, weight)| (at, weight * part(&levels[at])));
        weighted.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(top, |best| best.0)
    };
    let (noisiest, widest) =
        (largest(|own| own.std_error / own.paths_work.sqrt()), largest(|own| own.gap));
    let doubt = parts.bias - parts.proven_bias[0];
    let is_blurred =
        RULE_SHARE * levels[widest].gap > levels[largest(|own| own.std_error)].std_error;
    let noise = parts.sampling + if is_blurred { 0.0 } else { doubt };
    // Many looks are to come while the noise is large, and one of them would add a level by chance.
    let proven = parts.proven_bias[usize::from(noise > FAR_FROM_TOLERANCE * allowed)];
    let room = (allowed - (parts.total() - noise - parts.rare)).max(LEAST_ROOM * allowed);
    let needed = (SPARE_PATHS * noise / room).powi(2);
    // Rare events fall at least as fast as one over the paths.
    let (grown, factor) = match parts.rare > RARE_SHARE * noise.max(room) {
        true => (top, needed + parts.rare / room),
        false => (noisiest, needed),
    };
    let grow = Action::Grow(grown, factor.clamp(GROWTH[0], GROWTH[1] / levels.len().min(2) as f64));
    // A better rule is also a better control.
    let is_long =
        grown == noisiest && needed * levels[grown].paths_work > LONG_RUN * levels[grown].fit_work;
    let least = WORTH_A_TRY * parts.total();
    let mut all = vec![
        (parts.rule / rule_share, Action::Refit(top)),
        (proven / BIAS_SHARE, Action::Finer),
        (doubt * f64::from(is_blurred) / BIAS_SHARE, Action::Refit(widest)),
    ];
    all.retain(|own| own.0 > least.min(allowed / 2.0));
    // Noise of any size yields to a part that is past its share.
    if noise + parts.rare > least {
        all.extend(
            is_long
                .then_some(Action::Refit(grown))
                .into_iter()
                .chain([grow])
                .map(|own| (allowed, own)),
        );
    }
    all.sort_by(|a, b| b.0.total_cmp(&a.0));
    all.into_iter().map(|own| own.1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_part_that_is_past_its_share_is_worked_on() {
        let small = Parts { rule: 0.1, sampling: 0.3, rare: 0.0, bias: 0.2, proven_bias: [0.1; 2] };
        let level = |std_error, gap| Outlook { std_error, gap, paths_work: 1.0, fit_work: 1e3 };
        let first = |parts, levels: &[Outlook]| wishes(parts, 1.0, levels, false)[0];
        let levels = [level(0.5, 0.1), level(0.01, 0.1)];
        assert_eq!(first(Parts { rule: 2.0, ..small }, &levels), Action::Refit(1));
        assert!(matches!(first(Parts { sampling: 2.0, ..small }, &levels), Action::Grow(0, _)));
        assert_eq!(
            first(Parts { bias: 3.0, proven_bias: [2.0; 2], ..small }, &levels),
            Action::Finer
        );
        assert!(matches!(first(Parts { rare: 2.0, ..small }, &levels), Action::Grow(1, _)));
        // So many paths are needed that a better control pays.
        assert_eq!(first(Parts { sampling: 500.0, ..small }, &levels), Action::Refit(0));
        // A poor rule blurs the change between levels.
        let blurred = [level(0.01, 9.0), level(0.01, 0.1)];
        assert_eq!(first(Parts { bias: 3.0, ..small }, &blurred), Action::Refit(0));
        assert_eq!(wishes(small, 1.0, &levels[1..], true), [Action::Coarser]);
    }
}
