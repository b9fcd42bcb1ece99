//! Groups: the operations whose abstract states overlap share one history.

use std::collections::BTreeMap;

use ghostlock_ir::{FunctionId, IdVec, define_id};

use crate::atomicity::Inputs;
use crate::atomicity::heap::Memory;
use crate::atomicity::triples::{Subject, Triple};
use ghostlock_regions::CellSet;

define_id! {
    /// A group of operations.
    pub GroupId;
}

#[derive(Clone, Debug, Default)]
pub struct Group {
    pub cells: CellSet,
    /// The position of its object. With none, the abstract state is the cells themselves.
    pub object: Option<usize>,
    /// The cells at the end of the set-up, once there is an event.
    pub first: Option<Memory>,
    /// Something happens to it that no event stands for, so nothing is known of its results.
    pub spoiled: bool,
    /// A part of it has been freed.
    pub retired: bool,
}

type Operations<'t> = BTreeMap<FunctionId, (&'t Triple<'t>, GroupId)>;

/// Forms the groups, and adds to `contended` what the operations write beside their states.
pub(super) fn group<'t>(
    inputs: &Inputs,
    triples: &[&'t Triple<'t>],
    contended: &mut CellSet,
) -> (IdVec<GroupId, Group>, Operations<'t>) {
    let survey = inputs.survey;
    let mut formed: Vec<(Group, Vec<&Triple>)> = Vec::new();
    let mut aside = CellSet::new();
    for &triple in triples {
        let cells = triple.footprint(survey, inputs.objects);
        aside.union_with(
            &triple
                .public(&survey.effects[triple.function].writes)
                .difference(&cells),
        );
        let object = match triple.subject {
            Subject::Object(position) => Some(position),
            _ => None,
        };
        let (mut group, mut members) = (
            Group {
                cells,
                object,
                ..Group::default()
            },
            vec![triple],
        );
        while let Some(position) = formed
            .iter()
            .position(|(other, _)| !other.cells.is_disjoint(&group.cells))
        {
            let (other, others) = formed.remove(position);
            group.cells.union_with(&other.cells);
            group.spoiled |= other.spoiled || other.object != group.object;
            members.extend(others);
        }
        formed.push((group, members));
    }
    contended.union_with(&aside);
    let (mut groups, mut operations) = (IdVec::default(), Operations::new());
    for (mut group, members) in formed {
        group.spoiled |= !group.cells.is_disjoint(&aside);
        let id = groups.push(group);
        operations.extend(
            members
                .into_iter()
                .map(|triple| (triple.function, (triple, id))),
        );
    }
    (groups, operations)
}

/// Gives a history of its own to each variable that the client's threads share, such as a tally.
pub(super) fn add_variables(
    inputs: &Inputs,
    triples: &[&Triple],
    shared: &CellSet,
    groups: &mut IdVec<GroupId, Group>,
    contended: &mut CellSet,
) {
    let survey = inputs.survey;
    let written = triples
        .iter()
        .map(|triple| &survey.effects[triple.function].writes);
    let taken = CellSet::union_all(written.chain(groups.values().iter().map(|group| &group.cells)));
    let free = shared.intersection(inputs.race_free).difference(&taken);
    for cell in free.iter().filter(|&cell| survey.is_single(cell)) {
        contended.remove(cell);
        groups.push(Group {
            cells: CellSet::single(cell),
            ..Group::default()
        });
    }
}
