//! The symbolic executor: runs one body against the declarations.

mod assertions;
mod calls;
mod flow;
mod invariants;
mod links;
mod locks;
mod memory;
mod new_objects;
mod nodes;
mod privacy;
mod threads;
mod tracking;
mod values;

use hashbrown::{HashMap, HashSet};

use ghostlock_ir::ssa::{Action, Body, InstructionId, ValueId};
use ghostlock_ir::{BlockId, FunctionId, IdVec, Place};
use ghostlock_typed_regions::{FootprintId, LockName, Regions};

use self::privacy::Privacy;
use crate::state::{State, insert};
use crate::term::{TermId, Terms, ZERO};
use crate::{
    Assumption, Cause, ClaimId, Declarations, Excuse, Excused, Failure, InvariantId, Outcome,
    Scope, Trust,
};

/// What every function is checked against.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub regions: &'a Regions<'a>,
    pub declarations: &'a Declarations,
    /// Whether each claim is still standing.
    pub live: &'a IdVec<ClaimId, bool>,
    /// Whether a join shows that the thread has ended. It does not if that may be detached.
    pub joins_wait: bool,
    /// Whether a function that has escaped may release its caller's lock.
    pub callbacks_release: bool,
    /// The functions that may take each reader-writer lock.
    pub rwlock_takers: &'a HashMap<LockName, HashSet<FunctionId>>,
    pub tries_assertions: bool,
}

struct Executor<'a> {
    context: Context<'a>,
    function: FunctionId,
    body: &'a Body,
    terms: Terms,
    /// The block that gives each symbol.
    defined_in: IdVec<ValueId, BlockId>,
    /// The pointers that each value is computed from as numbers.
    numbered: HashMap<ValueId, Vec<ValueId>>,
    /// What each read of a fixed field may be of.
    reads: HashMap<TermId, FootprintId>,
    privacy: Privacy<'a>,
    /// The invariants of which something is still claimed.
    invariants: Vec<InvariantId>,
    block: BlockId,
    /// The step at hand, unless it is the end of a block.
    instruction: Option<InstructionId>,
    place: Place,
    /// Whether a thread that was started here is known not to have been joined yet.
    is_outlived: bool,
    failed: HashSet<ClaimId>,
    outcome: Outcome,
}

/// Checks one body.
pub fn execute(context: Context, function: FunctionId, body: &Body) -> Outcome {
    let program = context.regions.module.program;
    let mut executor = Executor {
        context,
        function,
        body,
        terms: Terms::new(program.types.model),
        defined_in: flow::definitions(body),
        numbered: flow::numbered_pointers(body),
        reads: HashMap::new(),
        privacy: Privacy::new(body, &context.regions.connections[function]),
        invariants: Vec::new(),
        block: BlockId(0),
        instruction: None,
        place: program.functions[function].place,
        is_outlived: false,
        failed: HashSet::new(),
        outcome: Outcome::default(),
    };
    executor.invariants = executor.live_invariants();
    executor.run();
    executor.outcome
}

impl Executor<'_> {
    /// Takes a step. Gives whether the state goes on; any other cases are added to `forks`.
    fn step(&mut self, state: &mut State, id: InstructionId, forks: &mut Vec<State>) -> bool {
        let instruction = &self.body.instructions[id];
        (self.instruction, self.place) = (Some(id), instruction.place);
        self.is_outlived = state.others.as_ref().is_some_and(|it| !it.is_empty());
        let result = instruction.result;
        match instruction.action {
            Action::Havoc(_) => {}
            Action::Assume(condition) => {
                let condition = self.value(state, condition);
                return state.assume(&self.terms, condition, true);
            }
            Action::Derive(ref bases) => bases.iter().for_each(|&base| self.publish(state, base)),
            Action::Load { ty, whole, .. } => self.load(state, result, whole.then_some(ty)),
            Action::Store {
                value, ty, whole, ..
            } => self.store(state, value, whole.then_some(ty)),
            Action::Atomic {
                operand,
                ty,
                ordered,
                ..
            } => {
                self.accesses(state);
                operand.inspect(|&operand| self.publish(state, operand));
                let model = self.context.regions.module.program.types.model;
                if !ordered && ty.size(model) >= model.pointer_size() {
                    match ty {
                        ghostlock_ir::Scalar::Pointer => {
                            self.trust(Trust::WeakPublication, Scope::All)
                        }
                        _ => self.unfollowed(),
                    }
                }
            }
            Action::Bytes { .. } => self.accesses(state),
            Action::Copy { to, from, size } => self.copy(state, to, from, size),
            Action::Allocate { may_fail, zeroed } => {
                let object = self.symbol(result);
                insert(&mut state.owned, object);
                self.demand_pointers(state, object);
                for &root in self
                    .context
                    .regions
                    .stored(self.function, id)
                    .iter()
                    .flatten()
                {
                    self.make(state, (root, object), |_, _, _| zeroed.then_some(ZERO));
                }
                if !may_fail {
                    state.assume(&self.terms, object, true);
                }
            }
            Action::Free(pointer) => {
                self.accesses(state);
                let pointer = self.value(state, pointer);
                state.unset.retain(|it| it.0 != pointer);
                state
                    .handles
                    .retain(|it| it.object != pointer || !it.threads.is_empty());
                self.discard(state, pointer);
                state.disown(&self.terms, pointer);
            }
            Action::Expose(pointer) => {
                // A store of the same pointer publishes it, and may first give it an owner.
                let next = self.body.instructions.values().get(id.0 as usize + 1);
                let is_stored = next.is_some_and(
                    |it| matches!(it.action, Action::Store { value, .. } if value == pointer),
                );
                let footprints = &self.context.regions.footprints;
                if !is_stored
                    || self
                        .own_accesses()
                        .iter()
                        .any(|it| !footprints[it.footprint].leaves.is_empty())
                {
                    self.publish(state, pointer);
                    self.expose(state);
                }
            }
            Action::Call { .. } | Action::Unknown { .. } => return self.call(state, forks),
            Action::Enter {
                function,
                ref arguments,
            } => self.enter(state, function, arguments),
            Action::Expect { function, .. } => {
                if self.context.regions.calls.site(self.function, id).outside {
                    self.trust(Trust::LockTable(function), Scope::All);
                }
            }
            Action::LockInit { lock, held, .. } => {
                self.accesses(state);
                if held {
                    self.acquire(state, lock, ghostlock_ir::LockMode::Exclusive);
                }
            }
            Action::LockDestroy(_) => self.accesses(state),
            Action::Acquire {
                lock,
                mode,
                may_fail,
            } => {
                self.fork_on_failure(state, may_fail.then_some(result), forks);
                self.accesses(state);
                self.acquire(state, lock, mode);
            }
            Action::Release(lock) => {
                self.release(state, lock);
            }
            Action::Wait(lock) => {
                if let Some(hold) = self.release(state, lock) {
                    self.close_unavailable(state);
                    state.hold(hold);
                }
            }
            Action::Synchronize => {}
            Action::Spawn { may_fail, .. } => {
                self.fork_on_failure(state, may_fail.then_some(result), forks);
                self.spawn(state);
            }
            Action::Join(thread) => self.join_thread(state, thread),
            Action::SetJump => {
                self.unfollowed();
                self.forget_everything(state);
            }
        }
        true
    }

    /// Checks what must hold of the objects that a step has let other threads use.
    fn settle(&mut self, state: &mut State) {
        self.check_unset(state);
        self.close_unavailable(state);
    }

    /// Splits off the case in which a step gives 0 and does nothing. In the other it gives 1.
    fn fork_on_failure(
        &mut self,
        state: &mut State,
        flag: Option<ValueId>,
        forks: &mut Vec<State>,
    ) {
        if let Some(flag) = flag {
            let mut failed = state.clone();
            failed.bind(flag, self.integer(0));
            forks.push(failed);
            state.bind(flag, self.integer(1));
        }
    }

    fn is_live(&self, claim: ClaimId) -> bool {
        self.context.live[claim]
    }

    /// Whether a claim is withdrawn, or will be once this body is checked.
    fn has_fallen(&self, claim: ClaimId) -> bool {
        !self.is_live(claim) || self.failed.contains(&claim)
    }

    fn fail(&mut self, claim: ClaimId, cause: Cause) {
        self.failed.insert(claim);
        self.outcome.failures.insert(Failure {
            claim,
            cause,
            function: self.function,
            instruction: self.instruction,
            place: self.place,
        });
    }

    /// Fails, unless the spec assumes what is missing here.
    fn fail_or_excuse(&mut self, claim: ClaimId, cause: Cause, subject: Excused) {
        let program = self.context.regions.module.program;
        let author = self.instruction.map(|it| self.body.author(program, it));
        let excuses = &self.context.declarations.excuses;
        let excuse = author.and_then(|author| excuses.get(&(author, subject)));
        let applies = |excuse| match excuse {
            Excuse::SetUp => true,
            Excuse::TearDown => !self.is_outlived,
            Excuse::Stable => cause == Cause::Forbidden,
        };
        match excuse.filter(|it| applies(it.0)) {
            Some(&(excuse, source)) => {
                self.outcome.excuses.insert((source, claim));
                self.trust(Trust::Excused(excuse), Scope::Claim(claim));
            }
            None => self.fail(claim, cause),
        }
    }

    fn trust(&mut self, kind: Trust, scope: Scope) {
        let place = self.place;
        (self.outcome.assumptions).insert(Assumption { kind, scope, place });
    }

    fn unfollowed(&mut self) {
        self.outcome.unfollowed.get_or_insert(self.place);
    }
}
