//! `lock-order-cycle`

use std::collections::{BTreeMap, BTreeSet};

use ascent::{Dual, ascent_run};
use ghostlock_facts::audit::{Held, LockId, SiteId};
use ghostlock_ir::{BinaryOperator, Expression, LocalId, LockMode};

use super::lock_order::Order;
use super::threads::common_locks;
use super::{Basis, Description, Strength};

/// The rule.
pub const RULE: Description = Description {
    name: "lock-order-cycle",
    summary: "Threads can each hold a lock that the next one waits for",
    explanation: "
When one thread takes `a` and then `b` while another takes `b` and then `a`, each can get its
first lock and wait for ever for its second. The cycle may have any length. It may also be one
line that locks two objects of a type in the order of its arguments, or a join of a thread that
needs a lock which the joiner holds.

```c
void *upload(void *arg) {           void *download(void *arg) {
  pthread_mutex_lock(&disk);          pthread_mutex_lock(&net);
  pthread_mutex_lock(&net);           pthread_mutex_lock(&disk);
```

A cycle is not reported if its threads hold a common outer lock, if one acquisition is a try or a
timed one, if only readers meet at a reader-writer lock, or if spawns and joins keep two of its
acquisitions from overlapping in time.

## Fix

Choose one order and keep it everywhere. Order the locks of objects by address or by a key:

```c
struct account *first = from < to ? from : to, *second = from < to ? to : from;
pthread_mutex_lock(&first->lock);
pthread_mutex_lock(&second->lock);
```
",
};

/// The search for cycles joins no more kinds of acquisition than this, those of single locks first.
const MOST_EDGES: usize = 600;

/// Threads that may each wait for the next.
#[derive(Clone, Debug)]
pub struct Cycle<'b> {
    /// How much it is worth.
    pub strength: Strength,
    /// For each thread, the places where it may wait so.
    pub waits: Vec<Vec<&'b Order>>,
}

/// The orders that differ only in their sites, for the locks that lie on some cycle.
fn edges<'b>(basis: &'b Basis) -> Vec<Vec<&'b Order>> {
    let catalog = basis.catalog;
    let pairs = basis.orders.iter().map(|it| (it.held.lock, it.wanted.lock));
    let derived = ascent_run! {
        relation before(LockId, LockId) = pairs.collect::<BTreeSet<_>>().into_iter().collect();
        relation may_be(LockId, LockId) = catalog.aliases();
        relation leads_to(LockId, LockId);

        leads_to(first, second) <-- may_be(first, second);
        leads_to(first, last) <-- leads_to(first, held), before(held, wanted), may_be(wanted, last);
    };
    let leads_to: BTreeSet<_> = derived.leads_to.into_iter().collect();
    let mut edges: BTreeMap<_, Vec<&Order>> = BTreeMap::new();
    for order in &basis.orders {
        let Order { held, wanted, .. } = order;
        let (own, other) = (&catalog[held.lock], &catalog[wanted.lock]);
        if leads_to.contains(&(wanted.lock, held.lock)) && !(held.lock == wanted.lock && own.single)
        {
            let vague = (
                !(own.definite && other.definite),
                !(own.single && other.single),
            );
            let locks = [held, wanted].map(|it| (it.lock, it.mode));
            let key = (vague, locks, &order.holds, &order.presence);
            edges.entry(key).or_default().push(order);
        }
    }
    edges.into_values().take(MOST_EDGES).collect()
}

/// The cycles, the strongest and shortest first. None shares a pair of locks with an earlier one.
pub fn candidates<'b>(basis: &'b Basis) -> Vec<Cycle<'b>> {
    let (catalog, edges) = (basis.catalog, edges(basis));
    let edge = |index: usize| edges[index][0];
    let blocks = |wanted: Held, held: Held| wanted.mode.max(held.mode) == LockMode::Exclusive;
    let derived = ascent_run! {
        relation edge_of(usize, LockId, LockId) = (0..edges.len()).map(|it| (it, edge(it).held.lock, edge(it).wanted.lock)).collect();
        relation may_be(LockId, LockId) = catalog.aliases();
        relation together(usize, usize);
        relation waits_for(usize, usize, Strength);
        lattice chain(usize, usize, Strength, Dual<(usize, Vec<usize>)>);
        relation cycle(Strength, usize, Vec<usize>);

        // Two threads can be at two acquisitions at once if they overlap in time and no one lock keeps them apart.
        together(first, second) <--
            edge_of(first, _, _),
            edge_of(second, _, _),
            if edge(*first).presence.meets(&edge(*second).presence),
            if !common_locks(&edge(*first).holds, &edge(*second).holds).any(|lock| catalog[lock].single);

        // One waits for the other if it wants what the other holds, and not both only read.
        waits_for(first, second, Strength::unless(wanted != held || !catalog[*held].definite, Strength::Hint)) <--
            edge_of(first, _, wanted),
            may_be(wanted, held),
            edge_of(second, held, _),
            together(first, second),
            if blocks(edge(*first).wanted, edge(*second).held);

        // Of the chains of waiting threads between two acquisitions, the shortest is kept.
        chain(first, first, Strength::Likely, Dual((1, vec![*first]))) <-- edge_of(first, held, wanted), if held != wanted;
        chain(first, next, *strength.max(link), Dual((length + 1, [&path[..], &[*next]].concat()))) <--
            chain(first, last, strength, ?Dual((length, path))),
            waits_for(last, next, link),
            if next > first && edge(*next).held.lock != edge(*next).wanted.lock,
            if path.iter().all(|&earlier| {
                let (own, other) = (edge(earlier), edge(*next));
                own.held.lock != other.held.lock
                    && own.presence.meets(&other.presence)
                    && !common_locks(&own.holds, &other.holds).any(|lock| catalog[lock].single)
            });

        // A chain whose last thread waits for its first is a deadlock, unless the lock of some object is a gate.
        cycle((*strength.max(link)).max(Strength::unless(gated, Strength::Possible)), length, path) <--
            chain(first, last, strength, ?Dual((length, path))),
            waits_for(last, first, link),
            let gated = path.windows(2).any(|pair| common_locks(&edge(pair[0]).holds, &edge(pair[1]).holds).next().is_some());

        // Two objects of one type may be locked in either order, unless the code orders them.
        cycle(Strength::unless(!callers_choose(basis, edge(*first)), Strength::Possible).max(*link), 2, vec![*first, *second]) <--
            edge_of(first, lock, lock),
            waits_for(first, second, link),
            edge_of(second, lock, lock),
            if first <= second;
    };
    let mut found = derived.cycle;
    found.sort();
    let pair = |index: usize| (edge(index).held.lock, edge(index).wanted.lock);
    let mut cycles: Vec<Cycle> = Vec::new();
    let mut owners: BTreeMap<(LockId, LockId), usize> = BTreeMap::new();
    for (strength, _, path) in found {
        let Some(&owner) = path.iter().find_map(|&index| owners.get(&pair(index))) else {
            owners.extend(path.iter().map(|&index| (pair(index), cycles.len())));
            let waits = path.iter().map(|&index| edges[index].clone()).collect();
            cycles.push(Cycle { strength, waits });
            continue;
        };
        // The same cycle, at other sites.
        let cycle = &mut cycles[owner];
        if strength == cycle.strength
            && path.iter().all(|&it| owners.get(&pair(it)) == Some(&owner))
        {
            for index in path {
                let same = |waits: &&mut Vec<&Order>| {
                    (waits[0].held.lock, waits[0].wanted.lock) == pair(index)
                };
                if let Some(waits) = cycle.waits.iter_mut().find(same) {
                    let fresh: Vec<_> = edges[index]
                        .iter()
                        .filter(|it| !waits.contains(it))
                        .collect();
                    waits.extend(fresh);
                }
            }
        }
    }
    cycles
}

/// Whether a library's caller passes the two locks' objects, and nothing compares them first.
fn callers_choose(basis: &Basis, order: &Order) -> bool {
    let program = basis.catalog.outline.program();
    let [held, wanted] = [order.held, order.wanted].map(|it| &basis.catalog[it.site]);
    let parted = held.points().zip(wanted.points()).find(|it| it.0 != it.1);
    let Some((first, second)) = parted.filter(|it| it.0.function == it.1.function) else {
        return false;
    };
    let function = &program.functions[first.function];
    let mut calls = basis
        .threads
        .clients
        .iter()
        .flat_map(|it| basis.catalog.outline.edges(it));
    let parameters = |point| {
        let mut used = BTreeSet::new();
        for operand in program
            .statement(point)
            .iter()
            .flat_map(|it| it.operation.operands())
        {
            operand.walk(&mut |part| {
                if let Expression::Register(register) = part {
                    used.insert(*register);
                }
            });
        }
        used
    };
    let (own, other) = (parameters(first), parameters(second));
    let is_given = |register: &LocalId| {
        let mut statements = program.statements(first.function);
        function.parameters.contains(register)
            && statements.all(|it| !it.1.operation.targets().contains(register))
    };
    let compares = |operand: &Expression| {
        let mut found = false;
        operand.walk(&mut |part| {
            found |= matches!(part, Expression::Binary(BinaryOperator::Less | BinaryOperator::LessOrEqual, _, pair)
                if pair.iter().all(|it| !matches!(it, Expression::Integer(..))));
        });
        found
    };
    let mut earlier = function
        .blocks
        .values()
        .iter()
        .filter(|it| it.place < program.place(first));
    calls.any(|edge| edge.callee == first.function)
        && own != other
        && own.union(&other).all(is_given)
        && !earlier.any(|block| block.terminator.operands().into_iter().any(compares))
}

/// The joins that are made while holding a lock that a spawned thread may wait for.
pub fn joins(basis: &Basis) -> Vec<SiteId> {
    let Basis {
        catalog,
        locks,
        threads,
        ..
    } = basis;
    let derived = ascent_run! {
        relation wanted_by_child(LockId);
        relation join(SiteId);

        wanted_by_child(step.wanted.lock) <--
            for (function, step) in &locks.acquisition,
            if step.waits && !threads.presence(*function, &step.running).threads.is_disjoint(&threads.spawned);

        join(site) <--
            for (function, site, held) in &locks.join_holding,
            if threads.enters(*function) && !basis.usage.is_signal.contains(&held.lock),
            wanted_by_child(lock),
            if catalog.may_be(held.lock, *lock);
    };
    derived.join.into_iter().map(|row| row.0).collect()
}
