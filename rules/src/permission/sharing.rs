//! What each function needs, and where two threads need the same cell.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use ascent::ascent_run;
use ghostlock_facts::claims::{ClaimFacts, Company, Guards};
use ghostlock_ir::FunctionId;
use ghostlock_legacy::permission::{Cover, Footprint, Guard, Ledger, Limit, Outline, Source};
use ghostlock_regions::CellSet;
use hashbrown::HashMap;

use super::sets::{Cells, Shares, some_cells, some_shares};

/// Who needs which shares, given the invariants of some guards.
#[derive(Debug, Default)]
pub struct Sharing {
    /// The shares that each part of a contract needs.
    pub needs: Vec<(Source, Arc<Footprint>)>,
    /// An access, callee or thread, with some guards held, and a running thread exclude each other
    /// on these cells.
    pub conflicts: Vec<(Source, Guards, Arc<CellSet>)>,
    /// A part of a running thread's contract is the other side of a conflict on these cells.
    pub rivals: Vec<(Source, Arc<CellSet>)>,
    /// The cells of all the conflicts.
    pub contended: CellSet,
}

impl Sharing {
    /// Derives the needs and conflicts in some cells.
    pub fn derive(
        outline: &Outline,
        facts: &ClaimFacts,
        guards: &BTreeMap<Guard, CellSet>,
        only: &CellSet,
    ) -> Self {
        let mut ledger = Ledger::new(outline, guards);
        let held = facts
            .supplies
            .iter()
            .map(|row| &row.2)
            .filter(|held| !held.is_empty() && !guards.is_empty());
        let covers: HashMap<&Guards, Arc<Cover>> =
            held.map(|held| (held, ledger.cover(held))).collect();
        let left = |shares: &Shares, held: &Guards, limit: &Limit| match (
            limit.shares(outline, shares),
            covers.get(held),
        ) {
            (Cow::Borrowed(_), None) => Some(shares.clone()),
            (shares, None) => some_shares(shares.into_owned()),
            (shares, Some(cover)) => some_shares(shares.into_owned().under(cover)),
        };
        let tallest = facts.heights.iter().map(|row| row.1).max().unwrap_or(0);
        let derived = ascent_run! {
            relation supplies(Source, Source, Guards, Limit) = facts.supplies.clone();
            relation height(FunctionId, u32) = facts.heights.clone();
            relation supplies_at(u32, Source, Source, Guards, Limit);
            relation turn(u32);
            relation supplies_in_turn(Source, Source, Guards, Limit);
            relation runs_beside(Source, Guards, Limit, Company) = facts.runs_beside.clone();
            relation member(Company, Source, Limit) = facts.members.clone();
            relation is_supplied(Source);
            lattice needs(Source, Shares);
            lattice held_by(Company, Shares);
            lattice wanted_beside(Company, Shares);
            lattice conflict(Source, Guards, Cells);
            lattice rival_in(Source, Cells);

            is_supplied(source) <-- supplies(_, source, _, _);

            // A write needs the whole of a cell, and a read a fraction.
            needs(source, shares) <--
                is_supplied(source),
                if let Source::Access(cells, share) = *source,
                if let Some(shares) = some_shares(outline.access_needs(cells, share).within(only));

                        // Callees go first, or a caller's needs would grow once for each level below it.
            supplies_at(level, supplier, source, held, limit) <--
                supplies(supplier, source, held, limit),
                if let Source::Contract(function, _) = supplier,
                height(function, level);
            turn(0);
            turn(level + 1) <-- turn(level), if *level < tallest;
            supplies_in_turn(supplier, source, held, limit) <-- turn(level), supplies_at(level, supplier, source, held, limit);

            // This derives nothing, but keeps the turns in the stratum of the needs that they pace.
            turn(0) <-- needs(_, _);

            // A function needs what its steps do, less what its guards supply and what it owns.
            needs(supplier, rest) <--
                needs(source, shares),
                supplies_in_turn(supplier, source, held, limit),
                if let Some(rest) = left(shares, held, limit);

            // A company holds what its threads need, and the steps beside it want what they do.
            held_by(company, theirs) <--
                member(company, rival, limit),
                needs(rival, shares),
                if let Some(theirs) = left(shares, &Guards::default(), limit);
            wanted_beside(company, own) <--
                runs_beside(source, held, limit, company),
                needs(source, shares),
                if let Some(own) = left(shares, held, limit);

            // A step conflicts with a company if their shares of a cell exclude each other.
            conflict(source, held, cells) <--
                runs_beside(source, held, limit, company),
                needs(source, shares),
                held_by(company, theirs),
                if let Some(own) = left(shares, held, limit),
                if let Some(cells) = some_cells(own.excluded_by(theirs).all_cells());

            // So does each of its threads that has such a share.
            rival_in(rival, cells) <--
                member(company, rival, limit),
                needs(rival, theirs),
                wanted_beside(company, own),
                if let Some(cells) = some_cells(limit.cells(outline, &theirs.excluded_by(own).all_cells()).into_owned());
        };
        let contended = CellSet::union_all(derived.rival_in.iter().map(|row| &*row.1));
        Self {
            needs: derived
                .needs
                .into_iter()
                .map(|(source, shares)| (source, shares.0))
                .collect(),
            conflicts: derived
                .conflict
                .into_iter()
                .map(|(source, held, cells)| (source, held, cells.0))
                .collect(),
            rivals: derived
                .rival_in
                .into_iter()
                .map(|(rival, cells)| (rival, cells.0))
                .collect(),
            contended,
        }
    }
}
