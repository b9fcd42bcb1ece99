//! Which views of memory, and of threads, are worth a try.

use ascent::ascent;
use ghostlock_facts::protocols::AtomicFacts;
use ghostlock_ir::FunctionId;
use ghostlock_legacy::protocols::{Atomics, History, Plan};
use ghostlock_regions::{CellId, CellSet};
use itertools::Itertools;

/// The most atomics that are each tried as the only one that counts.
const MOST_COHERENT: usize = 4;

ascent! {
    struct Program;
    relation observed(CellId);
    relation changed(CellId);
    relation weak(CellId);
    relation single(CellId);
    relation restarted(FunctionId);
    relation parametric(FunctionId);
    relation signals(CellId);
    relation coherent(CellId);
    relation stale(CellId);
    relation divisible(CellId);
    relation tells_apart(FunctionId);
    relation indexed(CellId);

    // An atomic can tell a thread something only if it changes and somebody looks at it.
    signals(cell) <-- observed(cell), changed(cell);

    // One weak location may carry a whole protocol.
    coherent(cell) <-- signals(cell), weak(cell), single(cell);

    // Or a weak one works together with others, and then all of them may be read late.
    stale(cell), stale(other) <-- signals(cell), weak(cell), signals(other), if cell != other;
    stale(cell) <-- signals(cell), weak(cell), !single(cell);

    // Threads that run one function may do different things by their argument.
    tells_apart(function) <-- restarted(function), parametric(function);

    // Threads may use different parts of an array at the same time.
    indexed(cell) <-- divisible(cell);
}

/// The plans to try for some cells, the simplest first.
pub fn plans(facts: AtomicFacts, cells: &CellSet) -> Vec<Plan> {
    let mut program = Program {
        observed: facts.observed,
        changed: facts.changed,
        weak: facts.weak,
        single: facts.single,
        restarted: facts.restarted,
        parametric: facts.parametric,
        divisible: facts.divisible,
        ..Program::default()
    };
    program.run();
    let coherent = program.coherent.iter().map(|row| row.0).sorted();
    let stale = program.stale.iter().map(|row| (row.0, History::Unknown));
    let views = [Atomics::Sequential]
        .into_iter()
        .chain(coherent.take(MOST_COHERENT).map(Atomics::Coherent))
        .chain((!program.stale.is_empty()).then(|| Atomics::Stale(stale.collect())))
        .collect_vec();
    let choices = |is_worth: bool| [false].into_iter().chain(is_worth.then_some(true));
    let (apart, indexed) = (!program.tells_apart.is_empty(), !program.indexed.is_empty());
    itertools::iproduct!(choices(apart), choices(indexed), views)
        .map(|(apart, indexed, atomics)| Plan {
            cells: cells.clone(),
            recent: matches!(atomics, Atomics::Stale(_)),
            atomics,
            apart,
            indexed,
        })
        .collect()
}
