//! Starts and joins threads, and keeps track of those that may still run.

use ghostlock_ir::ssa::{Action, Condition, InstructionId, Value, ValueId};
use ghostlock_ir::{BinaryOperator, BlockId, Scalar, SpawnKind};
use ghostlock_logic::syntax::Infix;
use ghostlock_typed_regions::{FootprintId, id_store};

use super::Executor;
use super::assertions::Frame;
use crate::running::{Gift, Handle, Home, Ids, Running};
use crate::state::{State, insert};
use crate::term::{Term, TermId, ZERO};
use crate::{Cause, Claim, ClaimId, Formula, Side, ThreadIds, pure};

/// An element of an array of thread ids. A single id is an array of one.
#[derive(Clone, Copy)]
struct Element {
    array: TermId,
    index: TermId,
    footprint: FootprintId,
    is_in_a_loop: bool,
}

impl<'a> Executor<'a> {
    fn thread_ids(&self, claim: ClaimId) -> Option<&'a ThreadIds> {
        match &self.context.declarations.claims[claim] {
            Claim::Threads(_, ids) if self.is_live(claim) => Some(ids),
            _ => None,
        }
    }

    /// The ids that an object's type says it has.
    fn declared_ids(&mut self, state: &State, object: TermId, claim: ClaimId) -> Option<Ids> {
        let (ids, mut frame) = (self.thread_ids(claim)?, Frame::of(vec![object], ZERO));
        self.outcome.relied.insert(claim);
        let count = self.evaluate(state, &mut frame, &ids.count, true);
        Some(Ids {
            array: self.evaluate(state, &mut frame, &ids.array, true),
            low: ZERO,
            high: self.terms.exact(count),
            home: Home::Declared(claim),
        })
    }

    pub(super) fn produce_handle(&mut self, state: &mut State, object: TermId, claim: ClaimId) {
        if let Some(ids) = self.declared_ids(state, object, claim) {
            let threads = vec![Running::Ids(ids)];
            insert(
                &mut state.handles,
                Handle {
                    object,
                    claim,
                    threads,
                },
            );
        }
    }

    pub(super) fn consume_handle(
        &mut self,
        state: &mut State,
        object: TermId,
        claim: ClaimId,
    ) -> bool {
        let had = state
            .handles
            .iter()
            .any(|it| (it.object, it.claim) == (object, claim));
        self.give_up_handles(state, |it| it.object == object);
        let has = had || state.owned.contains(&object) || state.is_null(&self.terms, object);
        state.disown(&self.terms, object);
        has
    }

    /// Whoever has a handle next must find the id of each of its threads in the object.
    pub(super) fn give_up_handles(
        &mut self,
        state: &mut State,
        mut test: impl FnMut(&Handle) -> bool,
    ) {
        for handle in state
            .handles
            .extract_if(.., |it| test(it))
            .collect::<Vec<_>>()
        {
            let declared = self.declared_ids(state, handle.object, handle.claim);
            let is_found = handle
                .threads
                .iter()
                .all(|running| match (running, declared) {
                    (Running::Ids(ids), Some(declared))
                        if (ids.array, ids.home) == (declared.array, declared.home) =>
                    {
                        self.is_at_most(state, ZERO, ids.low)
                            && self.is_at_most(state, ids.high, declared.high)
                    }
                    _ => false,
                });
            if !is_found {
                self.fail(handle.claim, Cause::ThreadLost);
            }
        }
    }

    /// Whether a handle stands for the lock at an address.
    pub(super) fn has_handle_at(&mut self, state: &State, lock: TermId) -> bool {
        let (base, offset) = self.terms.split(lock);
        let mut handles = state.handles.iter().filter(|it| it.object == base);
        handles.any(|it| {
            self.thread_ids(it.claim)
                .is_some_and(|ids| ids.offset == offset)
        })
    }

    fn is_at_most(&mut self, state: &State, left: TermId, right: TermId) -> bool {
        let goal = self.terms.infix(Infix::LessOrEqual, left, right);
        left == right || pure::entails(&self.terms, state, goal)
    }

    /// The element that a load or a store is of.
    fn element(&mut self, state: &mut State, id: InstructionId) -> Option<Element> {
        let [access] = self.context.regions.accesses(self.function, id) else {
            return None;
        };
        let (address, mut inner) = (self.value(state, access.address), access.address);
        while let Value::View { base, .. } | Value::Field { base, .. } = self.body.values[inner] {
            inner = base;
        }
        let mut element = Element {
            array: address,
            index: ZERO,
            footprint: access.footprint,
            is_in_a_loop: false,
        };
        if let Value::Offset {
            base,
            index,
            stride,
        } = self.body.values[inner]
        {
            let size = self
                .context
                .regions
                .module
                .program
                .types
                .model
                .pointer_size();
            let [start, base, number] = [inner, base, index].map(|it| self.value(state, it));
            let within = self.terms.split(address).1 - self.terms.split(start).1;
            // Arrays with other strides are other arrays.
            let first = self.terms.offset(base, within);
            element.array = match stride == size as i64 {
                true => first,
                false => self.terms.intern(Term::Element(first, ZERO, stride)),
            };
            element.index = self.terms.exact(number);
            element.is_in_a_loop = self.body.constant(index).is_none();
        }
        Some(element)
    }

    pub(super) fn spawn(&mut self, state: &mut State) {
        let (Some(id), regions) = (self.instruction, self.context.regions) else {
            return;
        };
        let Action::Spawn {
            argument,
            thread,
            kind,
            ..
        } = self.body.instructions[id].action
        else {
            return;
        };
        let (site, mut frame) = (
            regions.calls.site(self.function, id),
            self.frame(state, &[argument]),
        );
        for &entry in &site.functions {
            // A thread can be given memory and facts, but no lock or handle, and is never alone.
            let mut given = State {
                held: Vec::new(),
                others: None,
                handles: Vec::new(),
                cells: Vec::new(),
                ..state.clone()
            };
            given.owned.retain(|_| kind == SpawnKind::Thread);
            self.check_precondition(&mut given, &mut frame, entry, &self.contract(entry));
        }
        let element = id_store(self.body, id).and_then(|store| self.element(state, store));
        let (thread, object) = (
            self.value(state, thread),
            self.terms.base(frame.arguments[0]),
        );
        for claim in regions
            .lent(self.function, id)
            .iter()
            .filter_map(|it| self.context.declarations.lent.get(it))
        {
            let owns = state.owned.contains(&object) && object == frame.arguments[0];
            let handle = state
                .handles
                .extract_if(.., |it| (it.object, it.claim) == (object, *claim))
                .next();
            let declared = self.declared_ids(state, object, *claim);
            match handle.map(|it| it.threads).or(owns.then(Vec::new)) {
                Some(mut threads) if kind == SpawnKind::Thread && declared.is_some() => {
                    self.add_thread(state, &mut threads, thread, element, declared);
                    insert(
                        &mut state.handles,
                        Handle {
                            object,
                            claim: *claim,
                            threads,
                        },
                    );
                }
                _ => self.fail(*claim, Cause::ThreadLost),
            }
        }
        self.publish(state, argument);
        if kind != SpawnKind::Signal {
            let may_spawn = |&it: &_| regions.calls.roles[it].may_spawn;
            let spreads =
                site.outside || kind == SpawnKind::Client || site.functions.iter().any(may_spawn);
            if let Some(mut others) = state.others.take().filter(|_| !spreads) {
                self.add_thread(state, &mut others, thread, element, None);
                state.others = Some(others);
            }
        }
        let is_given = !state.is_null(&self.terms, object);
        for (claim, side, formula) in site
            .functions
            .iter()
            .flat_map(|&it| self.contract(it))
            .collect::<Vec<_>>()
        {
            if is_given && side != Side::Ensures && matches!(formula, Formula::Owns(_)) {
                if self.is_parameter(object) {
                    self.fail(claim, Cause::Precondition);
                }
                insert(
                    &mut state.gifts,
                    Gift {
                        object,
                        thread,
                        claim,
                    },
                );
            }
        }
        self.forget_unstable(state);
    }

    fn add_thread(
        &mut self,
        state: &State,
        threads: &mut Vec<Running>,
        thread: TermId,
        element: Option<Element>,
        declared: Option<Ids>,
    ) {
        let home = |element: Element| match declared {
            Some(ids) if ids.array == element.array => Some(ids.home),
            _ => element
                .is_in_a_loop
                .then_some(Home::Memory(element.footprint)),
        };
        let Some((Element { array, index, .. }, home)) =
            element.and_then(|it| Some((it, home(it)?)))
        else {
            return insert(threads, Running::Thread(thread));
        };
        // The store of the id has shown that it lies past these.
        let earlier = threads
            .extract_if(.., |it| it.ids().is_some_and(|it| it.array == array))
            .next();
        let low = earlier
            .as_ref()
            .and_then(Running::ids)
            .map_or(index, |it| it.low);
        let high = self.successor(index, 1);
        if !self.is_at_most(state, low, index) {
            insert(threads, Running::Lost);
        }
        insert(
            threads,
            Running::Ids(Ids {
                array,
                low,
                high,
                home,
            }),
        );
    }

    fn successor(&mut self, index: TermId, step: i128) -> TermId {
        let step = self.integer(step);
        self.terms.infix(Infix::Add, index, step)
    }

    /// Takes the id that a load gives out of either end of its range, if it is about to be joined.
    pub(super) fn pick_thread(&mut self, state: &mut State, result: ValueId, thread: TermId) {
        let is_joined = |it: &ghostlock_ir::ssa::Instruction| matches!(it.action, Action::Join(id) if id == result);
        if !state.has_ids() || !self.body.instructions.values().iter().any(is_joined) {
            return;
        }
        let Some(element) = self.instruction.and_then(|id| self.element(state, id)) else {
            return;
        };
        let (known, next) = (state.clone(), self.successor(element.index, 1));
        for threads in state.thread_sets() {
            let Some(Running::Ids(ids)) = threads
                .iter_mut()
                .find(|it| it.ids().is_some_and(|it| it.array == element.array))
            else {
                continue;
            };
            if self.is_at_most(&known, element.index, ids.low)
                && self.is_at_most(&known, ids.low, element.index)
            {
                ids.low = next;
            } else if self.is_at_most(&known, ids.high, next) {
                ids.high = element.index;
            } else {
                continue;
            }
            insert(threads, Running::Thread(thread));
        }
    }

    pub(super) fn join_thread(&mut self, state: &mut State, thread: ValueId) {
        self.forget_unstable(state);
        let thread = self.value(state, thread);
        (state.gifts)
            .retain(|it| it.thread != thread || thread == ZERO || !self.context.joins_wait);
        let thread = Running::Thread(thread);
        for threads in state.thread_sets().filter(|_| self.context.joins_wait) {
            threads.retain(|it| *it != thread);
        }
        self.drop_empty_ranges(state);
    }

    /// Fails the claims of the running threads that own what a pointer leads to.
    pub(super) fn take_back(&mut self, state: &mut State, pointer: TermId) {
        if state.is_alone() {
            state.gifts.clear();
        }
        let object = self.terms.base(pointer);
        for gift in state.gifts.extract_if(.., |it| it.object == object) {
            self.fail(gift.claim, Cause::Precondition);
        }
    }

    pub(super) fn drop_empty_ranges(&mut self, state: &mut State) {
        if state.has_ids() {
            let known = state.clone();
            for threads in state.thread_sets() {
                threads.retain(|it| {
                    it.ids()
                        .is_none_or(|it| !self.is_at_most(&known, it.high, it.low))
                });
            }
        }
    }

    /// Loses the ids that a write may replace.
    pub(super) fn overwrite_ids(
        &mut self,
        state: &mut State,
        address: TermId,
        ty: Option<Scalar>,
        footprint: FootprintId,
    ) {
        if !state.has_ids() {
            return;
        }
        let footprints = &self.context.regions.footprints;
        let element = ty
            .and(self.instruction)
            .and_then(|id| self.element(state, id));
        let known = state.clone();
        state.lose_ids(|ids| {
            let leaves = match ids.home {
                Home::Memory(theirs) => &footprints[theirs].leaves[..],
                Home::Declared(claim) => self.thread_ids(claim).map_or(&[][..], |it| &it.leaves),
            };
            let is_apart = self.terms.base(address) != self.terms.base(ids.array)
                && [address, ids.array]
                    .iter()
                    .any(|&it| known.owns(&self.terms, it));
            leaves
                .iter()
                .any(|it| footprints[footprint].leaves.contains(it))
                && !is_apart
                && !element.is_some_and(|it| {
                    it.array == ids.array && self.is_at_most(&known, ids.high, it.index)
                })
        });
    }

    /// Loses the ids that another thread may replace, or a callee if there `is_call`.
    pub(super) fn forget_ids(&mut self, state: &mut State, is_call: bool) {
        if state.has_ids() {
            let known = state.clone();
            state.lose_ids(|ids| match ids.home {
                Home::Declared(_) => false,
                Home::Memory(_) if is_call => !known.owns(&self.terms, ids.array),
                Home::Memory(footprint) => !self.is_stable(&known, ids.array, footprint),
            });
        }
    }

    /// Before a new round of the loop at `head`: names each end of a range by the variable that
    /// counts it. Gives those, with the facts that then hold of them.
    pub(super) fn count_threads(
        &mut self,
        state: &mut State,
        head: BlockId,
        moved: &[(ValueId, TermId)],
    ) -> (Vec<(TermId, ValueId)>, Vec<TermId>) {
        let (mut counters, mut facts) = (Vec::new(), Vec::new());
        let ranges: Vec<_> = state
            .thread_sets()
            .flatten()
            .filter_map(|it| it.ids())
            .collect();
        for &(phi, term) in moved.iter().filter(|_| !ranges.is_empty()) {
            let (term, before) = (self.terms.exact(term), self.value(state, phi));
            let ends = ranges
                .iter()
                .flat_map(|it| [(it.low, true), (it.high, false)]);
            for (end, is_low) in ends {
                // A variable that does not move counts nothing.
                if term == before
                    || !self.is_at_most(state, end, term)
                    || !self.is_at_most(state, term, end)
                {
                    continue;
                }
                counters.push((end, phi));
                let symbol = self.symbol(phi);
                let limits = self
                    .limit(state, head)
                    .filter(|_| !is_low)
                    .map(|it| (term, it, symbol, it));
                for (left, right, new_left, new_right) in
                    limits.into_iter().chain([(ZERO, term, ZERO, symbol)])
                {
                    if self.is_at_most(state, left, right) {
                        facts.push(self.terms.infix(Infix::LessOrEqual, new_left, new_right));
                    }
                }
            }
        }
        (counters, facts)
    }

    /// Names the ends of ranges by their counters, and loses the threads that the next round cannot name.
    pub(super) fn renew_threads(
        &mut self,
        state: &mut State,
        head: BlockId,
        counters: &[(TermId, ValueId)],
    ) {
        let counter = |end: TermId| counters.iter().find(|it| it.0 == end).map(|it| it.1);
        state.lose_threads(|mut running| {
            (running.terms().into_iter())
                .any(|it| self.terms.depth(*it) >= head && counter(*it).is_none())
        });
        for running in state.thread_sets().flatten() {
            if let Running::Ids(ids) = running {
                for end in [&mut ids.low, &mut ids.high] {
                    *end = counter(*end).map_or(*end, |phi| self.symbol(phi));
                }
            }
        }
    }

    /// What a loop's test compares its variable with, if no round changes that.
    fn limit(&mut self, state: &mut State, head: BlockId) -> Option<TermId> {
        let Condition::NonZero(test) = self.body.blocks[head].edges.first()?.condition else {
            return None;
        };
        let Value::Binary(BinaryOperator::Less, _, _, limit) = self.body.values[test] else {
            return None;
        };
        Some(self.value(state, limit)).filter(|&it| self.terms.depth(it) < head)
    }
}
