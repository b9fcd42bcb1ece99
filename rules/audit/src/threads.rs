//! Who runs each function, and where the first thread has company.

use ascent::ascent_run;
use ghostlock_ir::{FunctionId, SpawnKind};
use hashbrown::HashSet;

use crate::facts::{Facts, Step};

/// Who runs a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Runner {
    First,
    Spawned,
    /// A library's user.
    Client,
    /// Outside code that has been given its address.
    Outside,
}

pub struct Threads {
    runs: HashSet<(FunctionId, Runner)>,
    /// The steps of the first thread after a spawn, and before the next join.
    after_spawn: HashSet<Step>,
    /// The calls and spawns that may start a thread.
    pub starts_thread: HashSet<Step>,
}

impl Threads {
    pub fn derive(facts: &Facts) -> Self {
        let threads = || facts.spawn.iter().filter(|it| it.2 == SpawnKind::Thread);
        let roots = (threads().map(|it| (it.1, Runner::Spawned)))
            .chain(facts.exported.iter().map(|it| (it.0, Runner::Client)))
            .chain(facts.escapes.iter().map(|it| (it.0, Runner::Outside)))
            .chain([(facts.start, Runner::First)]);
        let derived = ascent_run! {
            relation entry(FunctionId, Step) = facts.entry.clone();
            relation next(Step, Step) = facts.next.clone();
            relation call(Step, FunctionId, FunctionId) = facts.call.clone();

            relation runs(FunctionId, Runner) = roots.collect();
            runs(callee, runner) <-- runs(caller, runner), call(_, caller, callee);

            relation starts_thread(Step) = threads().map(|it| (it.0,)).collect();
            starts_thread(call) <-- starts_thread(step), let callee = facts.function(*step), call(call, _, callee);
            relation joins(Step) = facts.join.clone();
            joins(call) <-- joins(step), let callee = facts.function(*step), call(call, _, callee);

            // A loop of joins is taken to run at least once.
            relation ends_company(Step);
            ends_company(step) <-- joins(step);
            ends_company(before) <-- ends_company(after), next(before, after), if facts.in_loop.contains(before) && facts.in_loop.contains(after), !starts_thread(before);
            relation after_spawn(Step);
            after_spawn(after) <-- starts_thread(step), !joins(step), next(step, after);
            after_spawn(after) <-- after_spawn(before), !ends_company(before), next(before, after);
            after_spawn(first) <-- after_spawn(step), call(step, _, callee), entry(callee, first);
        };
        Self {
            runs: derived.runs.into_iter().collect(),
            after_spawn: derived.after_spawn.into_iter().map(|it| it.0).collect(),
            starts_thread: derived.starts_thread.into_iter().map(|it| it.0).collect(),
        }
    }

    pub fn runs(&self, function: FunctionId, runner: Runner) -> bool {
        self.runs.contains(&(function, runner))
    }

    /// Whether another thread than the first may run a function.
    pub fn is_concurrent(&self, function: FunctionId) -> bool {
        let others = [Runner::Spawned, Runner::Client, Runner::Outside];
        others.into_iter().any(|it| self.runs(function, it))
    }

    /// Whether a step may be taken while another thread runs.
    pub fn in_company(&self, facts: &Facts, step: Step) -> bool {
        self.is_concurrent(facts.function(step)) || self.after_spawn.contains(&step)
    }
}
