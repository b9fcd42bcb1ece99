//! Writes derived needs, and the locks that traces show, into contracts.

use ghostlock_legacy::permission::{
    Footprint, Outline, Part, Plan, Share, Source, Traces, holding,
};
use ghostlock_logic::syntax::Assertion;
use ghostlock_regions::CellSet;
use ghostlock_rules::permission::Sharing;
use std::collections::BTreeSet;

/// Fills in the contracts from derived needs, each less some cells. No function gets an unguarded
/// share of an `open` cell, so that the checker fails at the accesses and not at some spawn.
pub(super) fn write_contracts(
    outline: &Outline,
    plan: &mut Plan,
    traces: &Traces,
    given: &Plan,
    derived: [(&Sharing, &CellSet); 2],
    open: &CellSet,
) {
    for (sharing, left_out) in derived {
        for (source, shares) in &sharing.needs {
            let Source::Contract(function, part) = *source else {
                continue;
            };
            let part = if part == Part::Anywhere && outline.lends_all(function) {
                Part::Lent
            } else {
                part
            };
            let mut granted = Footprint::default();
            for share in Share::ALL {
                let cells = shares.cells(share).difference(left_out);
                granted.add(&Footprint::of(
                    share,
                    if share <= Share::Fraction {
                        cells.difference(open)
                    } else {
                        cells
                    },
                ));
            }
            if !granted.is_empty() {
                plan.contracts[function]
                    .needs
                    .entry(part)
                    .or_default()
                    .add(&granted);
            }
        }
    }
    for trace in traces.values().iter().flatten() {
        let (contract, given) = (
            &mut plan.contracts[trace.function()],
            &given.contracts[trace.function()],
        );
        for (stated, kept) in [
            (&given.needs, &mut contract.needs),
            (&given.gives_back, &mut contract.gives_back),
        ] {
            for (part, shares) in stated {
                let part = match *part {
                    Part::Slice(slice) => {
                        let same = contract
                            .interface
                            .slices
                            .iter()
                            .position(|own| *own == given.interface.slices[slice as usize]);
                        let Some(same) = same else { continue };
                        Part::Slice(same as u32)
                    }
                    other => other,
                };
                kept.entry(part).or_default().add(shares);
            }
        }
        let locks: BTreeSet<_> = holding::released_locks(trace)
            .into_iter()
            .chain(
                given
                    .holds_before
                    .iter()
                    .chain(contract.interface.holding.keys())
                    .cloned(),
            )
            .collect();
        contract.holds_before = locks.into_iter().collect();
        let returns = holding::returns(trace);
        let mut cases: Vec<Assertion> = returns
            .iter()
            .map(|(locks, result)| {
                let result = if returns.len() > 1 {
                    holding::fact_about_result(*result)
                } else {
                    Assertion::Emp
                };
                Assertion::star([result].into_iter().chain(locks.iter().map(holding::held)))
            })
            .collect();
        let tells = returns.keys().any(|locks| !locks.is_empty());
        let guessed = if cases.len() > 1 {
            Some(Assertion::Or(cases))
        } else {
            cases.pop()
        };
        let kept = contract.interface.holding.keys().map(holding::held);
        let guessed = Some(Assertion::star(
            guessed.filter(|_| tells).into_iter().chain(kept),
        ))
        .filter(|guessed| *guessed != Assertion::Emp);
        contract.holds_after = given.holds_after.clone().or(guessed);
    }
}
