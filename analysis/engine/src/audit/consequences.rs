//! Leaves one finding for one cause.

use ghostlock_rules::findings::{double_lock, lock_leak, lock_order_cycle};

use crate::{Confidence, Finding, Place};

/// Demotes what follows from a leak, and folds the calls that lead to one second acquisition.
pub(super) fn fold(found: &mut Vec<Finding>) {
    let is_likely =
        |it: &Finding, rule: &str| it.rule == rule && it.confidence == Confidence::Likely;
    let leaks = found
        .iter()
        .filter(|it| it.rule == lock_leak::RULE.name && it.confidence != Confidence::Possible);
    let leaked: Vec<Place> = leaks
        .flat_map(|it| &it.related)
        .map(|it| it.place.clone())
        .collect();
    for finding in found.iter_mut() {
        if (is_likely(finding, double_lock::RULE.name)
            || is_likely(finding, lock_order_cycle::RULE.name))
            && finding.related.iter().any(|it| leaked.contains(&it.place))
        {
            finding.confidence = Confidence::Possible;
            finding
                .notes
                .push("this may follow from the leak of that acquisition".into());
        }
    }
    let mut kept: Vec<(Finding, usize)> = Vec::new();
    for finding in found.drain(..) {
        let is_same = |known: &Finding| {
            [known, &finding]
                .iter()
                .all(|it| is_likely(it, double_lock::RULE.name))
                && known.locations[0].place == finding.locations[0].place
                && known.related == finding.related
        };
        match kept.iter_mut().find(|it| is_same(&it.0)) {
            Some((_, others)) => *others += 1,
            None => kept.push((finding, 0)),
        }
    }
    for (mut finding, others) in kept {
        match others {
            0 => {}
            1 => finding
                .notes
                .push("one more call leads there with the lock held".into()),
            _ => finding
                .notes
                .push(format!("{others} more calls lead there with the lock held")),
        }
        found.push(finding);
    }
}
