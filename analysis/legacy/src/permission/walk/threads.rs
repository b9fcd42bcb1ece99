//! Spawning lends shares to a thread, and joining takes them back.

use std::sync::Arc;

use ghostlock_ir::{FunctionId, Id, LocalId, Scalar, SpawnKind};

use super::Walker;
use super::addressing::{Range, Stretch};
use super::families::Family;
use super::state::{State, Value};
use super::terms::{Symbol, SymbolId, TermId};
use crate::permission::{Action, Addressing, Holding, Running};
use ghostlock_regions::CellSet;

/// What symbolic execution knows of running threads.
#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    /// Their slices lie in objects that are older than this symbol.
    pub(super) born: Option<SymbolId>,
    /// For each slice, where it lies.
    pub(super) extents: Vec<Extent>,
    pub(super) members: Members,
}

impl Identity {
    /// Whether it speaks of an object, given a test for terms that mention it.
    pub(super) fn mentions(&self, object: SymbolId, in_term: &impl Fn(TermId) -> bool) -> bool {
        let in_members = match &self.members {
            Members::Family(family) => {
                let handles = family.handles.map(|handles| handles.0);
                family.joined.is_some_and(in_term)
                    || handles.is_some_and(|handles| {
                        handles.base == Some(object) || in_term(handles.term)
                    })
                    || family
                        .lower
                        .iter()
                        .chain(&family.upper)
                        .any(|&bound| in_term(bound))
            }
            _ => false,
        };
        let in_extent = |extent: &Extent| {
            extent.base == Some(object)
                || extent.period.is_some_and(in_term)
                || extent
                    .range
                    .is_some_and(|(start, end)| in_term(start) || in_term(end))
        };
        in_members || self.extents.iter().any(in_extent)
    }
}

/// Where one slice of a thread lies.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extent {
    pub base: Option<SymbolId>,
    pub range: Option<Range>,
    /// If present, the range repeats at every multiple of this distance.
    pub period: Option<TermId>,
}

/// Which threads may be running.
#[derive(Clone, Debug, PartialEq)]
pub enum Members {
    /// The one with this handle.
    One(TermId),
    Family(Family),
    /// Any number, which no join is known to end.
    Lost,
}

impl Running {
    /// Any number of threads, of which nothing is known but their function.
    pub(super) fn lost(entry: FunctionId) -> Self {
        Self {
            entry,
            site: None,
            slices: Vec::new(),
            identity: Identity {
                born: None,
                extents: Vec::new(),
                members: Members::Lost,
            },
        }
    }
}

pub fn is_handle(state: &State, term: TermId) -> bool {
    state
        .running
        .iter()
        .any(|running| running.identity.members == Members::One(term))
}

impl Walker<'_> {
    pub fn leave_running(
        &mut self,
        state: &mut State,
        entries: impl IntoIterator<Item = FunctionId>,
    ) {
        for lost in entries.into_iter().map(Running::lost) {
            if !state.running.contains(&lost) {
                Arc::make_mut(&mut state.running).push(lost);
            }
        }
    }

    /// Records the threads that outlive the traced function if it is left here.
    pub fn note_running(&mut self, state: &State) {
        self.effects
            .leaves_running
            .extend(state.running.iter().map(|running| running.entry));
    }

    pub fn spawn(
        &mut self,
        mut state: State,
        (address, entry, argument): (Option<Value>, Value, Value),
        started: Option<LocalId>,
        kind: SpawnKind,
        next: &mut Vec<State>,
    ) {
        let ty = Scalar::Integer {
            bits: self.program.types.model.pointer_size() as u8 * 8,
            signed: false,
        };
        let handle = self.terms.unknown(self.terms.bounds_of(ty));
        if let Some(address) = address {
            self.store(&mut state, address, ty, Value::number(handle));
        }
        if let Some(started) = started {
            let mut failed = state.clone();
            self.set_constant(&mut failed, started, 0);
            next.push(failed);
            self.set_constant(&mut state, started, 1);
        }
        self.hand_over_links(&mut state, &[argument]);
        let entries = self.callees(entry);
        if entries.is_empty() || self.typing.may_call_outside(entry.targets) {
            // Unknown code may start any function that it is given, any number of times.
            let mut state = state.clone();
            self.publish_value(&mut state, argument);
            let reachable = self.typing.reachable(argument.targets);
            let callbacks: Vec<FunctionId> = reachable
                .functions
                .iter()
                .copied()
                .filter(|&callback| self.outline.runs(callback))
                .collect();
            self.leave_running(&mut state, callbacks.iter().copied());
            for entry in callbacks {
                self.emit(
                    &state,
                    Action::Spawn {
                        entry,
                        kind,
                        slices: Vec::new(),
                    },
                );
                self.overwrite_cells(&mut state, &self.outline.behaviour(entry).writes, &[]);
            }
            next.push(state);
        }
        for entry in entries {
            let mut state = state.clone();
            self.start(&mut state, entry, argument, handle, kind);
            next.push(state);
        }
    }

    fn start(
        &mut self,
        state: &mut State,
        entry: FunctionId,
        argument: Value,
        handle: TermId,
        kind: SpawnKind,
    ) {
        let interface = self.interface(entry);
        if kind == SpawnKind::Signal {
            self.leave_running(state, [entry]);
        }
        let given = kind != SpawnKind::Signal
            && self.is_last_pointer(state, argument)
            && state.held.iter().all(|held| held.base() != argument.base);
        let arguments = [argument];
        let stretches: Vec<Stretch> = interface
            .slices
            .iter()
            .map(|slice| self.instantiate(state, slice, &arguments))
            .collect();
        self.publish_value(state, argument);
        let (mut slices, mut holdings, mut extents) = (Vec::new(), Vec::new(), Vec::new());
        for (slice, stretch) in interface.slices.iter().zip(&stretches) {
            let within = self.root_cells(slice, &arguments);
            let owned = given && stretch.private;
            slices.push(Addressing {
                owned,
                within,
                apart: self.apart_from_threads(state, stretch),
                ..Addressing::default()
            });
            holdings.push(if owned {
                Holding::Given
            } else {
                within.map_or(Holding::Anything, Holding::Within)
            });
            extents.push(Extent {
                base: stretch.pointer.and_then(|pointer| pointer.base),
                range: stretch
                    .periodic
                    .map(|periodic| periodic.0)
                    .or(stretch.ranges.first().copied()),
                period: stretch.periodic.map(|periodic| periodic.1),
            });
        }
        self.emit(
            state,
            Action::Spawn {
                entry,
                kind,
                slices,
            },
        );
        state.fenced = false;
        let identity = Identity {
            born: Some(self.terms.now()),
            extents,
            members: Members::One(handle),
        };
        if kind != SpawnKind::Signal {
            Arc::make_mut(&mut state.running).push(Running {
                entry,
                site: Some(self.point),
                slices: holdings,
                identity,
            });
        }
        self.overwrite_cells(state, &self.outline.behaviour(entry).writes, &arguments);
    }

    /// Whether nothing but this value, which is being passed on, leads to a new object.
    fn is_last_pointer(&self, state: &State, pointer: Value) -> bool {
        let heap = pointer
            .base
            .is_some_and(|base| self.terms.meaning(base) == Symbol::Allocation);
        let mut aliases = state
            .registers
            .iter()
            .filter(|(_, value)| value.base == pointer.base);
        // A jump back may revive a register that looks dead.
        heap && !self.outline.flows[self.stack[0].function].calls_set_jump
            && self.owns(state, pointer)
            && state
                .memory
                .iter()
                .all(|entry| entry.value.base != pointer.base)
            && aliases.all(|(slot, _)| {
                let frame = self
                    .stack
                    .iter()
                    .rfind(|frame| frame.first_slot <= *slot)
                    .unwrap_or(&self.stack[0]);
                let point = frame.call.unwrap_or(self.point);
                let register = LocalId::from_index(slot.index() - frame.first_slot.index());
                !self.outline.flows[frame.function].is_live_after(
                    &self.program.functions[frame.function],
                    point,
                    register,
                )
            })
    }

    pub fn join(&mut self, state: &mut State, handle: Value) {
        let mut ended = Vec::new();
        let mut left = Vec::new();
        for mut running in state.running.iter().cloned() {
            let entry = running.entry;
            match &mut running.identity.members {
                Members::One(own) if self.is_same_handle(*own, handle.term) => {
                    ended.push(entry);
                    continue;
                }
                Members::Family(family) => ended.extend(
                    self.join_member(state, family, handle.term)
                        .then_some(entry),
                ),
                _ => {}
            }
            left.push(running);
        }
        state.running = Arc::new(left);
        self.drop_empty_families(state);
        state.fenced = false;
        for entry in ended {
            // No share was claimed for what was stored in an object while it was new.
            self.overwrite_cells(state, &self.outline.behaviour(entry).writes, &[]);
            let interface = self.interface(entry);
            self.leave_running(state, interface.effects.leaves_running.iter().copied());
        }
        self.synchronise(state);
        self.emit(state, Action::Join);
    }

    /// Whether a value is a handle, maybe after a conversion that keeps its width.
    fn is_same_handle(&self, own: TermId, value: TermId) -> bool {
        let model = self.program.types.model;
        let meaning = self
            .terms
            .as_offset(value)
            .map(|(symbol, offset)| (self.terms.meaning(symbol), offset));
        own == value
            || matches!(meaning, Some((Symbol::Cast(inner, ty), 0)) if inner == own && ty.size(model) >= model.pointer_size())
    }

    /// Gives up on joining the families whose handles a write may change.
    pub fn lose_handles(
        &mut self,
        state: &mut State,
        address: Option<(Value, u64)>,
        written: &CellSet,
    ) {
        for position in 0..state.running.len() {
            if let Members::Family(family) = &state.running[position].identity.members
                && self.may_overwrite_handles(
                    state,
                    family,
                    state.running[position].identity.born,
                    address,
                    written,
                )
                && let Members::Family(family) =
                    &mut Arc::make_mut(&mut state.running)[position].identity.members
            {
                family.handles = None;
            }
        }
    }
}
