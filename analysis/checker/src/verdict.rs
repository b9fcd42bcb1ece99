//! Withdraws the claims that fail, until those that are left prove each other.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};

use ghostlock_ir::ssa::{Action, Exit, Value};
use ghostlock_ir::{FunctionId, IdVec, Operation, Place};
use ghostlock_typed_regions::{LockName, RegionId, Regions};

use crate::execute::{Context, execute};
use crate::{
    Assumption, Cause, Claim, ClaimId, Declarations, Discipline, Failure, Formula, Outcome, Scope,
    Side, Trust, premises,
};

/// What is proved of a program.
#[derive(Debug)]
pub struct Verdict {
    /// For each claim that is not proved, the first step that broke it.
    pub refuted: IdVec<ClaimId, Option<Failure>>,
    /// What each body does to the claims that are left.
    pub outcomes: IdVec<FunctionId, Outcome>,
    /// What the claims that are left take on trust.
    pub assumptions: BTreeSet<Assumption>,
    /// Whether the program has no data race, with only the terms of its interface assumed.
    pub is_race_free: bool,
    /// Whether each assertion is proved. None is unless the program is race-free.
    pub assertions: BTreeMap<Place, bool>,
}

impl Verdict {
    /// Whether a claim is proved.
    pub fn proves(&self, claim: ClaimId) -> bool {
        self.refuted[claim].is_none()
    }
}

#[derive(Clone)]
struct Checker<'a> {
    regions: &'a Regions<'a>,
    declarations: &'a Declarations,
    live: IdVec<ClaimId, bool>,
    refuted: IdVec<ClaimId, Option<Failure>>,
    outcomes: IdVec<FunctionId, Outcome>,
    pending: BTreeSet<FunctionId>,
    /// The bodies whose proof rests on each claim about a field.
    users: HashMap<ClaimId, BTreeSet<FunctionId>>,
    /// The bodies that call, spawn or unfold each function.
    callers: HashMap<FunctionId, BTreeSet<FunctionId>>,
    /// The claims whose guard passes through each leaf.
    through: HashMap<RegionId, Vec<ClaimId>>,
    named: HashMap<LockName, Vec<ClaimId>>,
    rwlock_takers: HashMap<LockName, HashSet<FunctionId>>,
    joins_wait: bool,
    callbacks_release: bool,
}

/// Checks every function that may run against the declarations.
pub fn check(regions: &Regions, declarations: &Declarations) -> Verdict {
    let mut checker = Checker::new(regions, declarations);
    checker.check_declarations();
    checker.run();
    // A claim that rests on an assumption may be one that race freedom can do without.
    if checker.excludes_races() {
        let mut strict = checker.clone();
        if strict.withdraw_excused() && strict.is_race_free() {
            return strict.conclude();
        }
    }
    checker.conclude()
}

impl<'a> Checker<'a> {
    fn new(regions: &'a Regions<'a>, declarations: &'a Declarations) -> Self {
        let program = regions.module.program;
        let (mut through, mut named) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (id, guard) in declarations
            .claims
            .ids()
            .filter_map(|id| Some((id, declarations.guard(id)?)))
        {
            named.entry(guard.name).or_default().push(id);
            guard
                .path
                .iter()
                .for_each(|&leaf| through.entry(leaf).or_default().push(id));
        }
        let mut callers = HashMap::<_, BTreeSet<_>>::new();
        for (function, body) in regions.bodies() {
            for (id, instruction) in body.instructions.iter() {
                let callees = match &instruction.action {
                    Action::Call { .. } | Action::Spawn { .. } => {
                        &regions.calls.site(function, id).functions[..]
                    }
                    Action::Enter { function, .. } => std::slice::from_ref(function),
                    Action::Unknown { function, .. } => function.as_slice(),
                    _ => continue,
                };
                for &callee in callees {
                    callers.entry(callee).or_default().insert(function);
                }
            }
        }
        let mut statements = program
            .functions
            .ids()
            .flat_map(|it| program.statements(it));
        Self {
            regions,
            declarations,
            live: vec![true; declarations.claims.len()].into(),
            refuted: vec![None; declarations.claims.len()].into(),
            outcomes: program.functions.ids().map(|_| Outcome::default()).collect(),
            pending: regions.bodies().map(|it| it.0).collect(),
            users: HashMap::new(),
            callers,
            through,
            named,
            rwlock_takers: regions.rwlock_takers(),
            callbacks_release: declarations.claims.values().iter().any(|claim| {
                matches!(claim, Claim::Contract(function, Side::Requires, Formula::Held(..)) if regions.calls.roles[*function].escapes)
            }),
            joins_wait: !statements.any(|it| matches!(it.1.operation, Operation::Detach { .. })),
        }
    }

    fn run(&mut self) {
        while !self.pending.is_empty() {
            // An unmatched release may come of a contract that is yet to be withdrawn, so it waits.
            while !self.pending.is_empty() {
                for function in self.pending.clone() {
                    self.pending.remove(&function);
                    self.check(function);
                }
            }
            self.withdraw_broken();
        }
    }

    /// Goes on without the claims that an `assumes` clause serves, and gives whether there were any.
    fn withdraw_excused(&mut self) -> bool {
        let mut failures = Vec::new();
        for (function, outcome) in self.outcomes.iter() {
            for &Assumption { kind, scope, place } in &outcome.assumptions {
                if let (Trust::Excused(_), Scope::Claim(claim)) = (kind, scope)
                    && self.live[claim]
                {
                    let (cause, instruction) = (Cause::Forbidden, None);
                    failures.push(Failure {
                        claim,
                        cause,
                        function,
                        instruction,
                        place,
                    });
                }
            }
        }
        failures.iter().for_each(|&it| self.withdraw(it));
        self.run();
        !failures.is_empty()
    }

    /// Withdraws the claims that something other than a function's steps may break.
    fn check_declarations(&mut self) {
        let program = self.regions.module.program;
        let function = program.start;
        for (claim, cause) in premises::refuted(self.regions, self.declarations) {
            self.withdraw(Failure {
                claim,
                cause,
                function,
                instruction: None,
                place: program.functions[function].place,
            });
        }
    }

    fn context(&self, tries_assertions: bool) -> Context<'_> {
        Context {
            regions: self.regions,
            declarations: self.declarations,
            live: &self.live,
            joins_wait: self.joins_wait,
            rwlock_takers: &self.rwlock_takers,
            callbacks_release: self.callbacks_release,
            tries_assertions,
        }
    }

    fn check(&mut self, function: FunctionId) {
        let Some(body) = self.regions.module.bodies[function].as_ref() else {
            return;
        };
        let outcome = execute(self.context(false), function, body);
        for &claim in &outcome.relied {
            self.users.entry(claim).or_default().insert(function);
        }
        outcome
            .failures
            .iter()
            .for_each(|&failure| self.withdraw(failure));
        self.outcomes[function] = outcome;
    }

    fn withdraw(&mut self, failure: Failure) {
        let claim = failure.claim;
        if !std::mem::replace(&mut self.live[claim], false) {
            return;
        }
        self.refuted[claim] = Some(failure);
        self.pending
            .extend(self.users.remove(&claim).into_iter().flatten());
        for &claim in self
            .declarations
            .needed_by
            .get(&claim)
            .into_iter()
            .flatten()
        {
            self.withdraw(Failure { claim, ..failure });
        }
        match self.declarations.claims[claim] {
            Claim::Contract(function, ..) => {
                self.pending
                    .extend(self.regions.calls.roles[function].runs.then_some(function));
                self.pending
                    .extend(self.callers.get(&function).into_iter().flatten());
            }
            Claim::Field(leaf, Discipline::Fixed { .. }) => {
                let cause = Cause::Overwritten(leaf);
                for claim in self.through.remove(&leaf).into_iter().flatten() {
                    self.withdraw(Failure {
                        claim,
                        cause,
                        ..failure
                    });
                }
            }
            Claim::Field(_, Discipline::Kept(id)) => {
                let invariant = &self.declarations.invariants[id];
                let facts = invariant.facts.iter().filter(|it| it.1.is_about_nodes());
                let permissions = invariant.nodes.iter().flat_map(|it| &it.permissions);
                for &claim in permissions.chain(facts.map(|it| &it.0)) {
                    self.withdraw(Failure { claim, ..failure });
                }
            }
            _ => {}
        }
    }

    /// Withdraws the claims about locks that may be released by another thread than their holder,
    /// and the links to objects that may be given another lock.
    fn withdraw_broken(&mut self) {
        let mut failures = Vec::new();
        for (function, outcome) in self.outcomes.iter() {
            let failure = |claim, cause, place| Failure {
                claim,
                cause,
                function,
                instruction: None,
                place,
            };
            for &(name, place) in &outcome.broken {
                let claims = self.named.get(&name).into_iter().flatten();
                failures.extend(claims.map(|&claim| failure(claim, Cause::BrokenLock, place)));
            }
            let place = self.regions.module.program.functions[function].place;
            for &leaf in &outcome.rewritten {
                let claims = self.through.get(&leaf).into_iter().flatten();
                let guards = claims.filter_map(|&it| self.declarations.guard(it));
                let names: BTreeSet<_> = guards
                    .filter(|it| it.address.as_ref().is_some_and(|it| it.loads()))
                    .map(|it| it.name)
                    .collect();
                let is_pointer = !self.regions.pointees(leaf).is_empty()
                    || self.regions.tree[leaf].record.is_none();
                for &claim in names
                    .iter()
                    .filter(|_| is_pointer)
                    .flat_map(|name| &self.named[name])
                {
                    if let Some(Discipline::Links(_)) = self.declarations.discipline(claim) {
                        failures.push(failure(claim, Cause::Overwritten(leaf), place));
                    }
                }
            }
        }
        failures
            .into_iter()
            .for_each(|failure| self.withdraw(failure));
    }

    /// What the claims that are left take on trust.
    fn assumptions(&self) -> BTreeSet<Assumption> {
        let (regions, outcomes) = (self.regions, self.outcomes.values().iter());
        let stated = (outcomes.flat_map(|it| &it.assumptions).copied())
            .filter(|it| !matches!(it.scope, Scope::Claim(claim) if !self.live[claim]));
        // Each use of a node is shown to be of one, however the pointer was come by.
        let sets = self
            .declarations
            .invariants
            .values()
            .iter()
            .flat_map(|it| &it.nodes);
        let kept = sets.filter(|it| self.live[it.permissions[0]]);
        let kept: BTreeSet<_> = kept.map(|it| regions.tree[it.region].root).collect();
        let mut retyped = retypings(regions);
        retyped.retain(|it| !matches!(it.scope, Scope::Object(root) if kept.contains(&root)));
        stated.chain(retyped).collect()
    }

    /// Whether each shared leaf has a discipline, and each step is followed.
    fn excludes_races(&self) -> bool {
        let is_safe =
            |&claim: &ClaimId| self.live[claim] && self.declarations.excludes_races(claim);
        let (mut fields, mut outcomes) = (
            self.declarations.fields.values().iter(),
            self.outcomes.values().iter(),
        );
        fields.all(|claims| claims.is_empty() || claims.iter().any(is_safe))
            && outcomes.all(|it| it.unfollowed.is_none() && it.broken.is_empty())
    }

    fn is_race_free(&self) -> bool {
        self.excludes_races() && self.assumptions().iter().all(|it| it.kind.is_interface())
    }

    fn conclude(self) -> Verdict {
        let (regions, assumptions, is_race_free) =
            (self.regions, self.assumptions(), self.is_race_free());
        let mut assertions = BTreeMap::new();
        for (function, body) in regions.bodies().filter(|_| is_race_free) {
            let failing = body
                .blocks
                .values()
                .iter()
                .filter(|it| it.exit == Exit::AssertionFailure);
            if failing.clone().next().is_some() {
                let tried = execute(self.context(true), function, body).assertions;
                for place in failing.map(|block| block.place) {
                    *assertions.entry(place).or_insert(true) &= tried.get(&place) != Some(&false);
                }
            }
        }
        Verdict {
            refuted: self.refuted,
            outcomes: self.outcomes,
            assumptions,
            is_race_free,
            assertions,
        }
    }
}

/// The places at which a pointer that lost its type in memory is used as a struct.
fn retypings(regions: &Regions) -> Vec<Assumption> {
    let mut found = Vec::new();
    for (function, value, targets) in &regions.retyped {
        let Some(body) = &regions.module.bodies[*function] else {
            continue;
        };
        let mut origin = *value;
        while let Some(&inner) = body.values[origin].operands().first() {
            origin = inner;
        }
        let place = match body.values[origin] {
            Value::Result(id) => body.instructions[id].place,
            Value::Phi(block, _) => body.blocks[block].place,
            _ => regions.module.program.functions[*function].place,
        };
        found.extend(targets.iter().map(|&target| Assumption {
            kind: Trust::TypedMemory,
            scope: Scope::Object(regions.tree[target].root),
            place,
        }));
    }
    found
}
