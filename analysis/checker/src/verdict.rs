//! Withdraws the claims that fail, until those that are left prove each other.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use ghostlock_ir::ssa::{Action, Exit, Value};
use ghostlock_ir::{FunctionId, IdVec, Initial, Operation, Place};
use ghostlock_typed_regions::{LockName, Origin, RegionId, Regions};

use crate::execute::{Context, execute};
use crate::{
    Assumption, Cause, Claim, ClaimId, Declarations, Discipline, Failure, Formula, Guard, Outcome,
    Scope, Side, Trust,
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
    joins_wait: bool,
    callbacks_release: bool,
}

/// Checks every function that may run against the declarations.
pub fn check(regions: &Regions, declarations: &Declarations) -> Verdict {
    let mut checker = Checker::new(regions, declarations);
    checker.check_declarations();
    while !checker.pending.is_empty() {
        // An unmatched release may come of a contract that is yet to be withdrawn, so it waits.
        while !checker.pending.is_empty() {
            for function in checker.pending.clone() {
                checker.pending.remove(&function);
                checker.check(function);
            }
        }
        checker.withdraw_broken();
    }
    checker.conclude()
}

fn guard(claim: &Claim) -> Option<&Guard> {
    match claim {
        Claim::Field(_, Discipline::Guarded(guard) | Discipline::Links(guard)) => Some(guard),
        _ => None,
    }
}

impl<'a> Checker<'a> {
    fn new(regions: &'a Regions<'a>, declarations: &'a Declarations) -> Self {
        let program = regions.module.program;
        let (mut through, mut named) = (HashMap::<_, Vec<_>>::new(), HashMap::<_, Vec<_>>::new());
        for (id, guard) in declarations
            .claims
            .iter()
            .filter_map(|(id, it)| Some((id, guard(it)?)))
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
            callbacks_release: declarations.claims.values().iter().any(|claim| {
                matches!(claim, Claim::Contract(function, Side::Requires, Formula::Held(..)) if regions.calls.roles[*function].escapes)
            }),
            joins_wait: !statements.any(|it| matches!(it.1.operation, Operation::Detach { .. })),
        }
    }

    /// Withdraws the claims about pointers that first values or outside code may break.
    fn check_declarations(&mut self) {
        let (regions, tree) = (self.regions, &self.regions.tree);
        let program = regions.module.program;
        for (claim, stated) in self.declarations.claims.iter() {
            let &Claim::Field(leaf, ref discipline) = stated else {
                continue;
            };
            let traits = regions.traits(leaf);
            let fits = match (discipline, tree[leaf].origin) {
                (Discipline::NonNull, origin) => {
                    matches!(origin, Origin::Heap(_))
                        && tree.ancestors(leaf).all(|it| tree[it].dimensions == 0)
                        && !(traits.is_guessed || traits.is_cast)
                }
                (Discipline::Links(_), _)
                    if regions.pointees(leaf).iter().any(|it| it.is_unknown()) =>
                {
                    false
                }
                (Discipline::Links(guard), Origin::Global(global)) => {
                    // A first value may only lead back into a variable that has one lock.
                    let has_one_lock = guard.address.as_ref().is_some_and(|it| !it.loads())
                        && tree
                            .subtree(tree[leaf].root)
                            .all(|it| tree[it].dimensions == 0 || tree.is_leaf(it));
                    program.globals[global]
                        .initializer
                        .iter()
                        .all(|(offset, initial)| {
                            let Initial::Value(value, _) = initial else {
                                return true;
                            };
                            let mut fits = true;
                            value.walk(&mut |part| {
                                if let ghostlock_ir::Expression::Global(target) = *part {
                                    fits &= target == global && has_one_lock;
                                }
                            });
                            fits || tree.leaf_at(tree[leaf].root, *offset) != leaf
                        })
                }
                _ => true,
            };
            if !fits {
                let function = program.start;
                self.withdraw(Failure {
                    claim,
                    cause: Cause::Stored,
                    function,
                    instruction: None,
                    place: program.functions[function].place,
                });
            }
        }
    }

    fn context(&self, tries_assertions: bool) -> Context<'_> {
        Context {
            regions: self.regions,
            declarations: self.declarations,
            live: &self.live,
            joins_wait: self.joins_wait,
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
            Claim::Field(..) => {}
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
                let guards = claims.filter_map(|&it| guard(&self.declarations.claims[it]));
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

    fn conclude(self) -> Verdict {
        let (regions, declarations) = (self.regions, self.declarations);
        let outcomes = self.outcomes.values().iter();
        let mut assumptions: BTreeSet<_> =
            (outcomes.clone().flat_map(|it| &it.assumptions).copied())
                .filter(|it| !matches!(it.scope, Scope::Claim(claim) if !self.live[claim]))
                .collect();
        assumptions.extend(retypings(regions));
        let excludes_races = |&claim: &ClaimId| {
            self.live[claim]
                && !matches!(
                    declarations.discipline(claim),
                    Some(Discipline::Links(_) | Discipline::NonNull)
                )
        };
        let mut fields = declarations.fields.values().iter();
        let is_race_free = fields
            .all(|claims| claims.is_empty() || claims.iter().any(excludes_races))
            && assumptions.iter().all(|it| it.kind.is_interface())
            && outcomes
                .clone()
                .all(|it| it.unfollowed.is_none() && it.broken.is_empty());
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
