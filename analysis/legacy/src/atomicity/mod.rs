//! Proves logically atomic specs, and the assertions of their clients.
//!
//! [`body`] checks each function against its triple, for any number of threads and of rounds.
//! [`client`] then runs the rest of the program with each call replaced by one event, and
//! [`history`] finds what every order of those events makes true.

mod body;
mod client;
mod heap;
mod history;
mod meaning;
mod objects;
mod operations;
mod phases;
mod probing;
mod proof;
mod triples;

use std::collections::BTreeMap;

use ghostlock_ir::{FunctionId, Operation, Place, Point};
use ghostlock_logic::syntax::{ClauseKind, Item, ItemKind, Spec, Term};
use rayon::prelude::*;

use self::objects::Object;
use self::triples::{Subject, Triple};
use crate::symbolic::Survey;
use ghostlock_regions::CellSet;

/// Why an item is not proved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// The step at which the proof stopped, if there is one.
    pub place: Option<Place>,
    /// A phrase that says what may go wrong.
    pub why: String,
}

impl Failure {
    fn new(place: Option<Place>, why: impl Into<String>) -> Self {
        Self {
            place,
            why: why.into(),
        }
    }
}

/// What is known of a proved triple. Clauses and cases are given by position.
#[derive(Clone, Debug)]
pub struct Proved {
    /// The linearization points. A critical section is one step, and has each of its lines.
    pub points: Vec<Place>,
    /// The `loop` clauses that hold.
    pub invariants: Vec<usize>,
    /// The `loop` and `linearizes` clauses that the proof used.
    pub used: Vec<usize>,
    /// The cases of `after` that it holds without, the last first.
    pub idle_cases: Vec<usize>,
}

/// The verdict on one triple for one copy of a function.
#[derive(Clone, Debug)]
pub struct Verdict {
    /// The position of the item.
    pub item: usize,
    /// The function that it names, or a copy that has no item of its own.
    pub function: FunctionId,
    /// The position of the item of its object, if it has one.
    pub object: Option<usize>,
    /// The proof, or why there is none.
    pub result: Result<Proved, Failure>,
}

/// The result of [`check`].
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    /// The verdicts. At most one triple of a function is proved.
    pub verdicts: Vec<Verdict>,
    /// The items that do not fit the program, and why.
    pub misfits: Vec<(usize, String)>,
    /// The failures of `assert` that are never reached.
    pub assertions: Vec<Point>,
}

struct Inputs<'a> {
    survey: &'a Survey<'a>,
    objects: &'a [Object],
    race_free: &'a CellSet,
    written: &'a CellSet,
    /// Whether every memory order is as good as `seq_cst`.
    interleaves: bool,
    prunes: bool,
}

/// Whether a race-free program has a single atomic location. Coherence then puts the accesses to it
/// into one order with all that synchronises. The clients of a library may have more atomics.
fn has_one_atomic(survey: &Survey, race_free: &CellSet) -> bool {
    let is_library = !survey.own[survey.program.start].spawns.is_empty();
    // An atomic of an odd size is a copy in an atomic section.
    let mut statements = (survey.bottom_up.iter()).flat_map(|&id| survey.program.statements(id));
    (survey.atomic.only()).is_some_and(|cell| survey.is_single(cell))
        && survey.typing.shared_cells().is_subset(race_free)
        && !survey.unknown_threads
        && !is_library
        && !statements.any(|(_, statement)| statement.operation == Operation::AtomicBegin)
}

/// Whether an item states an atomic triple.
pub fn is_triple(item: &Item) -> bool {
    let public = item
        .clauses
        .iter()
        .any(|clause| matches!(clause.kind, ClauseKind::Before | ClauseKind::After));
    item.kind == ItemKind::Atomic || (item.kind == ItemKind::Function && public)
}

/// Checks the objects and triples of a spec, given the cells that are proved race-free. With
/// `prunes`, it also finds the annotations that the proofs can do without.
/// It tries only the assertions that `is_open` picks.
pub fn check(
    survey: &Survey,
    spec: &Spec,
    race_free: &CellSet,
    prunes: bool,
    is_open: &dyn Fn(Point) -> bool,
) -> Outcome {
    let mut outcome = Outcome::default();
    let objects = read_objects(survey, spec, &mut outcome);
    let candidates = read_triples(survey, spec, &objects, &mut outcome);
    if candidates.is_empty() {
        return outcome;
    }
    let written = CellSet::union_all(survey.own.values().iter().map(|effects| &effects.writes));

    let inputs = Inputs {
        survey,
        objects: &objects,
        race_free,
        written: &written,
        interleaves: has_one_atomic(survey, race_free),
        prunes,
    };
    let mut results: Vec<(&Triple, Result<Proved, Failure>)> = Vec::new();
    let mut capacities = Vec::new();
    for (position, object) in objects.iter().enumerate() {
        let about = candidates
            .values()
            .map(|triples| &triples[0])
            .filter(|triple| triple.subject == Subject::Object(position));
        let about: Vec<&Triple> = about.collect();
        let findings = operations::prove_object(&inputs, object, &about);
        capacities.push(findings.capacity);
        results.extend(about.into_iter().zip(findings.verdicts));
    }
    let open = candidates.iter().filter(|(function, _)| {
        !results
            .iter()
            .any(|(triple, result)| triple.function == **function && result.is_ok())
    });
    let open: Vec<&Vec<Triple>> = open.map(|(_, triples)| triples).collect();
    results.par_extend(
        open.into_par_iter()
            .flat_map_iter(|triples| first_proved(&inputs, triples)),
    );

    let proved = results
        .iter()
        .filter_map(|(triple, result)| Some(triple.without(&result.as_ref().ok()?.idle_cases)));
    let proved: Vec<Triple> = proved.collect();
    let proved: Vec<&Triple> = proved.iter().collect();
    outcome.assertions = client::prove(&inputs, &proved, &capacities, is_open);
    for triple in candidates.values().flatten() {
        if !results
            .iter()
            .any(|(tried, _)| std::ptr::eq(*tried, triple))
        {
            outcome.verdicts.push(Verdict {
                item: triple.item,
                function: triple.function,
                object: None,
                result: Err(Failure::new(
                    None,
                    "it has another, and only one is checked",
                )),
            });
        }
    }
    for (triple, result) in results {
        let object = match triple.subject {
            Subject::Object(position) => Some(objects[position].item),
            _ => None,
        };
        outcome.verdicts.push(Verdict {
            item: triple.item,
            function: triple.function,
            object,
            result,
        });
    }
    outcome
        .verdicts
        .sort_by_key(|verdict| (verdict.item, verdict.function));
    outcome
}

/// Tries the triples of one function that are about no object, until one holds.
fn first_proved<'t>(
    inputs: &Inputs,
    triples: &'t [Triple<'t>],
) -> Vec<(&'t Triple<'t>, Result<Proved, Failure>)> {
    let mut results: Vec<(&Triple, Result<Proved, Failure>)> = Vec::new();
    for triple in triples
        .iter()
        .filter(|triple| !matches!(triple.subject, Subject::Object(_)))
    {
        if results.last().is_none_or(|(_, result)| result.is_err()) {
            results.push((triple, operations::prove_alone(inputs, triple)));
        }
    }
    results
}

fn read_objects(survey: &Survey, spec: &Spec, outcome: &mut Outcome) -> Vec<Object> {
    let mut objects: Vec<Object> = Vec::new();
    for (position, item) in spec
        .items
        .iter()
        .enumerate()
        .filter(|(_, item)| item.kind == ItemKind::Object)
    {
        let clashes = |object: &Object| {
            objects.iter().any(|other| {
                other.name == object.name || !other.cells().is_disjoint(&object.cells())
            })
        };
        match Object::read(survey, position, item) {
            Ok(object) if clashes(&object) => outcome.misfits.push((
                position,
                "an earlier object has this name or this memory".into(),
            )),
            Ok(object) => objects.push(object),
            Err(why) => outcome.misfits.push((position, why)),
        }
    }
    objects
}

fn read_triples<'s>(
    survey: &Survey,
    spec: &'s Spec,
    objects: &[Object],
    outcome: &mut Outcome,
) -> BTreeMap<FunctionId, Vec<Triple<'s>>> {
    let program = survey.program;
    let mut named: BTreeMap<&str, Vec<(usize, &Item)>> = BTreeMap::new();
    for (position, item) in spec
        .items
        .iter()
        .enumerate()
        .filter(|(_, item)| is_triple(item))
    {
        match &item.subject {
            Term::Name(name) => named.entry(name).or_default().push((position, item)),
            other => outcome
                .misfits
                .push((position, format!("`{other}` is not the name of a function"))),
        }
    }
    let mut unused = named.clone();
    let mut triples: BTreeMap<FunctionId, Vec<Triple>> = BTreeMap::new();
    for &function in &survey.bottom_up {
        let [own, original] = [function, program.original(function)]
            .map(|function| program.functions[function].name.as_str());
        unused.remove(own);
        for &(position, item) in named.get(own).or(named.get(original)).into_iter().flatten() {
            match Triple::read(survey, objects, function, position, item) {
                Ok(triple) => triples.entry(function).or_default().push(triple),
                Err(why) => outcome.verdicts.push(Verdict {
                    item: position,
                    function,
                    object: None,
                    result: Err(Failure::new(None, why)),
                }),
            }
        }
    }
    for (name, items) in unused {
        outcome.misfits.extend(
            items
                .iter()
                .map(|(position, _)| (*position, format!("the program never calls `{name}`"))),
        );
    }
    triples
}
