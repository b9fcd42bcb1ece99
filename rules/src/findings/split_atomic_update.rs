//! `split-atomic-update`

use ascent::ascent_run;
use ghostlock_facts::audit::{AtomicStep, Catalog, Register, UpdateFacts};
use ghostlock_ir::{AccessKind, Expression, Operation, Point};

use super::threads::{Threads, common_locks};
use super::{Description, Strength};

/// The rule.
pub const RULE: Description = Description {
    name: "split-atomic-update",
    summary: "An atomic is updated by a load and a separate store, so another thread's write can be lost",
    explanation: "
Each of the two operations is atomic, but the pair is not. A write by another thread between them
is overwritten. There is no data race, so race detectors say nothing.

```c
atomic_store(&served, atomic_load(&served) + 1);
served = served + 1;                               // the same, on an _Atomic int
if (size > atomic_load(&largest)) atomic_store(&largest, size);
```

An atomic that only one thread writes is not reported, nor one whose writers all hold one lock.

## Fix

Use one read-modify-write, or a loop of compare-exchanges:

```c
atomic_fetch_add(&served, 1);
int seen = atomic_load(&largest);
while (size > seen && !atomic_compare_exchange_weak(&largest, &seen, size)) {}
```
",
};

/// A load, a store that depends on it, and a write that may come between them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SplitUpdate {
    /// How much it is worth.
    pub strength: Strength,
    /// The load.
    pub load: AtomicStep,
    /// The store.
    pub store: AtomicStep,
    /// The other thread's write.
    pub rival: AtomicStep,
}

/// The candidates, the strongest first.
pub fn candidates(catalog: &Catalog, facts: &UpdateFacts, threads: &Threads) -> Vec<SplitUpdate> {
    let (outline, typing) = (catalog.outline, catalog.outline.typing);
    let address = |step: &AtomicStep| -> Option<(_, &Expression)> {
        let point = catalog[step.site].point;
        match &outline.program().statement(point)?.operation {
            Operation::Atomic { address, .. } => Some((point.function, address)),
            _ => None,
        }
    };
    let is_one_word = |load: &AtomicStep, store: &AtomicStep| {
        let cell = store
            .cells
            .only()
            .filter(|_| load.cells == store.cells)
            .map(|it| typing.cell(it));
        address(load) == address(store)
            || cell.is_some_and(|it| !it.under_array && outline.is_single(it.object))
    };
    let held = |step: &AtomicStep| threads.always_held(step.function, &step.holds);
    let presence = |step: &AtomicStep| threads.presence(step.function, &step.running);
    let derived = ascent_run! {
        relation step(Point, AtomicStep) = facts.step.clone();
        relation load(Point, Register) = facts.load.clone();
        relation store(Point, Register) = facts.store.clone();
        relation flows(Register, Register) = facts.flows.clone();
        relation ordered(Register, Register) = facts.ordered.clone();
        relation same_cells(Point, Point);
        relation carries(Register, Point);
        relation depends(Point, Point);
        relation split(AtomicStep, AtomicStep);
        relation candidate(SplitUpdate);

        same_cells(read, written) <--
            store(written, _),
            step(written, own),
            load(read, _),
            step(read, other),
            if !own.cells.is_disjoint(&other.cells);

        carries(register, read) <-- same_cells(read, _), load(read, register);
        carries(to, read) <-- carries(from, read), flows(from, to);

        // The stored value is computed from the loaded one, or is stored because it is greater or less.
        depends(read, written) <-- same_cells(read, written), store(written, register), carries(register, read);
        depends(read, written) <-- same_cells(read, written), store(written, register), ordered(register, bound), carries(bound, read);

        // Both are steps of one call, if they are in one function.
        split(first, second) <--
            depends(read, written),
            step(read, first),
            step(written, second),
            if read.function != written.function
                || first.function == second.function && catalog[first.site].calls == catalog[second.site].calls;

        // Another thread may write meanwhile, unless a lock that is held at both keeps it out.
        candidate(SplitUpdate {
            strength: Strength::unless(!is_one_word(first, second), Strength::Hint),
            load: first.clone(),
            store: second.clone(),
            rival: rival.clone(),
        }) <--
            split(first, second),
            step(_, rival),
            if rival.kind == AccessKind::Write && !rival.cells.is_disjoint(&second.cells),
            if presence(second).meets(&presence(rival)),
            let throughout = if first.function == second.function {
                let both: Vec<_> = first.holds.iter().filter(|it| second.holds.contains(it)).copied().collect();
                threads.always_held(first.function, &both)
            } else {
                &held(first) & &held(second)
            },
            if common_locks(&throughout, &held(rival)).next().is_none();
    };
    let mut found: Vec<_> = derived.candidate.into_iter().map(|row| row.0).collect();
    found.sort();
    found.dedup_by(|later, earlier| (&later.load, &later.store) == (&earlier.load, &earlier.store));
    found
}
