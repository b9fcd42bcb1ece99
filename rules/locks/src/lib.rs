//! Internal to ghostlock, with no stable API: the rules that infer ownership and locks.
//!
//! Each stage is one Ascent program, and reads only the facts and the stages before it. They are
//! optimistic: what they propose, the checker proves or withdraws.

// Ascent names the variables that stand for `_` so.
#![allow(clippy::just_underscores_and_digits)]

mod bounds;
mod contracts;
mod disciplines;
mod library;
mod life_cycle;
mod locksets;
mod naming;
mod path;
mod paths;
mod spec;
mod threads;
mod transfers;

use ghostlock_code_facts::Facts;
use ghostlock_logic::syntax::Spec;
use ghostlock_typed_regions::Regions;

/// Runs a stage on copies of the named relations of earlier ones.
macro_rules! run {
    ($stage:ty; $($source:ident: $($relation:ident),+);+) => {{
        let mut stage = <$stage>::default();
        $($(stage.$relation = $source.$relation.clone();)+)+
        stage.run();
        stage
    }};
}

/// The items that the rules propose for a program.
pub fn propose(regions: &Regions, facts: &Facts) -> Spec {
    let paths = run!(paths::Paths;
        facts: global, parameter, opaque, offset, element, load, phi, access, acquire, release,
            argument, result, returns);
    let threads = run!(threads::Threads;
        facts: entry, next, call, unfolded, spawn, join, exit, start, concurrent, thread_entry, lends_code,
            escapes, hands_out, exported, called_across_files;
        paths: takes);
    let locksets = run!(locksets::Locksets;
        facts: entry, exit, next, call, unfolded;
        paths: takes, drops, passed, received, returned);
    let life = run!(life_cycle::LifeCycle;
        facts: entry, exit, next, if_null, call, unfolded, store, allocate, free, give_away, join,
            lock_init, lock_destroy, exported, called_from_anywhere, member, names_lock, phi, load, parameter;
        paths: path, touches, takes, passed, received, returned;
        threads: starts_thread, not_yet_used, public, unjoined;
        locksets: held);
    let contracts = run!(contracts::Contracts;
        facts: call, unfolded, exported, called_from_anywhere, member;
        paths: touches, passed;
        threads: alone_at, public;
        locksets: held, takes_first, gives;
        life: exclusive, exclusive_on_entry, lock_unused, lock_unused_on_entry);
    let disciplines = run!(disciplines::Disciplines;
        facts: load, offset, element, acquire, release, atomic, concurrent, member, root,
            points_to, names_lock, lock_leaves, decides_locking, optional_lock;
        paths: path, touches;
        threads: alone_at;
        locksets: held, needs;
        life: exclusive, exclusive_on_entry, lock_unused, lock_unused_on_entry;
        contracts: held_on_entry);
    let transfers = run!(transfers::Transfers;
        facts: member, root, points_to, points_at, within, names_lock, thread_entry, lends, stores_id, bounds_loop,
            join, exported, concurrent, called_from_anywhere, parameter_object, result_object,
            passes_shared, passes_on, reaches, publishes_parameter;
        paths: touches;
        threads: calls, alone_at, starts_thread;
        life: destroys;
        disciplines: guard, written_in_company);
    let bounds = run!(bounds::Bounds;
        facts: member, compares, compares_with, sets, steps, is_number, is_signed, starts_at;
        disciplines: guard, written_in_company);
    let mut writer = spec::Writer::new(regions);
    writer.disciplines(&disciplines);
    writer.locks(&locksets, &contracts);
    writer.ownership(&threads, &life, &transfers);
    writer.nodes(&transfers);
    writer.threads(&transfers);
    writer.bounds(&bounds);
    writer.finish()
}
