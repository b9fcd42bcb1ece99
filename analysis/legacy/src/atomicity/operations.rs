//! Proves the triples of each word, critical section and object.

use ghostlock_ir::FunctionId;

use super::body::Setting;
use super::client::{self, Configuration, Known};
use super::heap::Heap;
use super::objects::{Object, Shape, Table};
use super::phases::Phases;
use super::probing::{Pace, Probing};
use super::proof::Proof;
use super::triples::{Subject, Triple};
use super::{Failure, Inputs, Proved};
use ghostlock_regions::{CellSet, IdSet};

/// What was found of the triples of one object, in their order.
pub struct Findings {
    pub verdicts: Vec<Result<Proved, Failure>>,
    /// For a table, how many other keys it must hold to be full.
    pub capacity: i128,
}

/// Proves a triple about a word or a critical section.
pub fn prove_alone(inputs: &Inputs, triple: &Triple) -> Result<Proved, Failure> {
    let mut heap = Heap::new(inputs.survey, inputs.written);
    let has_plain_parts = matches!(triple.subject, Subject::Word(_)) && triple.parts.len() > 1;
    let phases =
        has_plain_parts.then(|| Phases::new(inputs.survey, &IdSet::single(triple.function)));
    let changing = phases
        .as_ref()
        .map_or(inputs.written, |phases| &phases.written);
    let setting = setting(&mut heap, inputs, &[triple], changing);
    let mut proof = Proof::new(&mut heap, inputs, triple, &setting)?;
    Ok(conclude(&mut heap, inputs, &mut proof))
}

/// Proves the triples about an object. They stand or fall together with its invariant.
pub fn prove_object(inputs: &Inputs, object: &Object, triples: &[&Triple]) -> Findings {
    let Shape::Table(table) = &object.shape else {
        let mut verdicts: Vec<_> = triples
            .iter()
            .map(|triple| prove_alone(inputs, triple))
            .collect();
        encapsulate(inputs, object, triples, &mut verdicts);
        return Findings {
            verdicts,
            capacity: 0,
        };
    };
    let changing = Phases::new(
        inputs.survey,
        &triples.iter().map(|triple| triple.function).collect(),
    )
    .written;
    let mut heap = Heap::new(inputs.survey, inputs.written);
    let mut setting = setting(&mut heap, inputs, triples, &changing);
    let is_configured = !setting.settled.is_disjoint(inputs.written)
        || length(inputs, table, &Configuration::default()).is_none();
    let configuration = if is_configured {
        client::configuration(inputs, triples, &setting.settled)
    } else {
        Configuration::default()
    };
    for (&cell, &known) in &configuration.values {
        let value = match known {
            Known::Number(number) => heap.machine.terms.int(number),
            Known::Address(object, offset) => {
                let base = heap.base(object);
                heap.machine.terms.offset(base, offset)
            }
        };
        let spot = heap.only_spot(cell);
        heap.write(&mut setting.memory, spot, value);
    }
    let length = length(inputs, table, &configuration);
    (setting.length, setting.limit) = (length, table.limit.or(length));
    let mut attempt = |counts_rounds| {
        let mut findings = prove_table(
            &mut heap,
            inputs,
            triples,
            &Setting {
                counts_rounds,
                ..setting.clone()
            },
        );
        encapsulate(inputs, object, triples, &mut findings.verdicts);
        findings
    };
    let proved = |findings: &Findings| findings.verdicts.iter().flatten().count();
    let plain = attempt(false);
    let counted = (proved(&plain) < triples.len()
        && triples.iter().any(|triple| !triple.loops.is_empty()))
    .then(|| attempt(true));
    counted
        .filter(|counted| proved(counted) > proved(&plain))
        .unwrap_or(plain)
}

fn setting(heap: &mut Heap, inputs: &Inputs, triples: &[&Triple], changing: &CellSet) -> Setting {
    let survey = inputs.survey;
    let reads = CellSet::union_all(
        triples
            .iter()
            .map(|triple| &survey.effects[triple.function].reads),
    );
    let unchanged = reads.difference(changing);
    Setting {
        settled: unchanged
            .iter()
            .filter(|&cell| survey.is_unique(survey.typing.cell(cell).object))
            .collect(),
        memory: heap.unknown(),
        key: heap.machine.terms.fresh_int("key"),
        length: None,
        limit: None,
        counts_rounds: false,
    }
}

fn length(inputs: &Inputs, table: &Table, configuration: &Configuration) -> Option<i128> {
    let array = inputs.survey.typing.cell(table.keys.array);
    let declared = inputs
        .survey
        .dimensions(table.keys.array)
        .first()?
        .1
        .map(i128::from);
    let allocated = || {
        Some(
            (configuration.sizes.get(&array.object)? - i128::from(array.offset + array.size))
                / table.keys.stride
                + 1,
        )
    };
    declared.or_else(allocated)
}

fn prove_table<'a>(
    heap: &mut Heap<'a>,
    inputs: &Inputs<'a>,
    triples: &[&Triple],
    setting: &Setting,
) -> Findings {
    let mut proofs = Vec::new();
    let mut failures = Vec::new();
    for triple in triples {
        failures.push(
            Proof::new(heap, inputs, triple, setting)
                .map(|proof| proofs.push(proof))
                .err(),
        );
    }
    let count = proofs.len();
    let probing = Probing::new(heap, inputs, setting, proofs).and_then(|mut probing| {
        (0..count).try_for_each(|position| probing.agrees(heap, position, 0..position + 1))?;
        Ok(probing)
    });
    let mut probing = match probing {
        Ok(probing) => probing,
        Err(shared) => {
            let verdicts = failures
                .into_iter()
                .map(|own| Err(own.unwrap_or_else(|| shared.clone())));
            return Findings {
                verdicts: verdicts.collect(),
                capacity: 0,
            };
        }
    };
    let cycle = setting
        .length
        .filter(|&length| length > 0)
        .and_then(|length| {
            let mut holds =
                |pace| (0..count).all(|position| probing.keeps(heap, position, length, pace));
            Some((length, Pace::ALL.into_iter().find(|&pace| holds(pace))?))
        });
    for position in (0..count).filter(|_| inputs.prunes) {
        for invariant in (0..probing.proofs[position].active.len()).rev() {
            let before = probing.proofs[position].active.clone();
            if probing.proofs[position].try_without(heap, invariant)
                && (probing.agrees(heap, position, 0..count).is_err()
                    || cycle
                        .is_some_and(|(length, pace)| !probing.keeps(heap, position, length, pace)))
            {
                probing.proofs[position].active = before;
            }
        }
    }
    let mut proofs = probing.proofs.iter();
    let verdict = |failure: Option<Failure>| match failure {
        Some(failure) => Err(failure),
        None => Ok(proofs
            .next()
            .expect("each triple has a failure or a proof")
            .verdict()),
    };
    Findings {
        verdicts: failures.into_iter().map(verdict).collect(),
        capacity: cycle
            .zip(setting.limit)
            .map_or(0, |((length, pace), limit)| pace.slots(length, limit)),
    }
}

fn conclude(heap: &mut Heap, inputs: &Inputs, proof: &mut Proof) -> Proved {
    for invariant in (0..proof.active.len()).rev().filter(|_| inputs.prunes) {
        proof.try_without(heap, invariant);
    }
    proof.verdict()
}

/// Takes every proof back if code with no proof may change the object while it is in use.
fn encapsulate(
    inputs: &Inputs,
    object: &Object,
    triples: &[&Triple],
    verdicts: &mut [Result<Proved, Failure>],
) {
    let proved = triples
        .iter()
        .zip(&*verdicts)
        .filter(|(_, verdict)| verdict.is_ok());
    let operations: IdSet<FunctionId> = proved.map(|(triple, _)| triple.function).collect();
    if let Some(point) = Phases::new(inputs.survey, &operations).intrusion(&object.cells()) {
        let why = "this step changes the object, and is in no operation with a proved spec";
        for verdict in verdicts.iter_mut().filter(|verdict| verdict.is_ok()) {
            *verdict = Err(Failure::new(Some(inputs.survey.program.place(point)), why));
        }
    }
}
