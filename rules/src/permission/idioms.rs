//! Which atomics and semaphores look like locks.

use ascent::aggregators::min;
use ascent::ascent;
use ghostlock_facts::words::WordFacts;
use ghostlock_legacy::permission::Idioms;
use ghostlock_regions::CellId;

ascent! {
    struct Program;
    relation swapped(CellId);
    relation expected(CellId, i128);
    relation stored(CellId, i128);
    relation counted(CellId);
    relation semaphore_starts(CellId, i128);
    relation may_mean_free(CellId, i128);
    relation spinlock(CellId, i128);
    relation binary_semaphore(CellId);

    // A lock word is freed by a store, or else by swapping back what is expected; failing both, 0.
    may_mean_free(cell, value) <-- stored(cell, value);
    may_mean_free(cell, value) <-- expected(cell, value), !stored(cell, _);
    may_mean_free(cell, 0) <-- swapped(cell), !stored(cell, _), !expected(cell, _);

    // A word that is swapped and never counted with may be a lock.
    spinlock(cell, free) <-- swapped(cell), !counted(cell), agg free = min(value) in may_mean_free(cell, value);

    // So may a semaphore that lets one thread in.
    binary_semaphore(cell) <-- semaphore_starts(cell, 1);
}

/// The candidates.
pub fn idioms(facts: WordFacts) -> Idioms {
    let WordFacts {
        swapped,
        expected,
        stored,
        counted,
        semaphore_starts,
    } = facts;
    let mut program = Program {
        swapped,
        expected,
        stored,
        counted,
        semaphore_starts,
        ..Program::default()
    };
    program.run();
    let mut idioms = Idioms::default();
    for (cell, free) in program.spinlock {
        idioms.spinlocks.entry(free).or_default().insert(cell);
    }
    idioms
        .binary_semaphores
        .extend(program.binary_semaphore.into_iter().map(|(cell,)| cell));
    idioms
}
