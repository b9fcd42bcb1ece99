//! Ends a step at a stop, and begins the next.

use ghostlock_ir::LocalId;
use ghostlock_solver::{Bool, Int};

use super::holding::kept;
use super::variables::Key;
use super::world::{Phase, World};
use super::{Builder, Passage, State};
use crate::protocols::{Stop, Variable};
use crate::symbolic::{Frame, Path};

/// A stop, and the registers that are variables there.
pub struct Head {
    stop: Stop,
    /// For each register, the depth of its call.
    registers: Vec<(usize, LocalId, Variable)>,
}

fn frame_at(state: &mut State, depth: usize) -> &mut Frame {
    (state.world.callers.get_mut(depth)).unwrap_or(&mut state.frame)
}

impl Builder<'_, '_> {
    /// When the running step began at a stop.
    pub(super) fn begins_at(&mut self, world: &World, stop: Stop) -> Bool {
        if !world.sources.contains(&stop) || world.sources.len() == 1 {
            return world.sources.contains(&stop).into();
        }
        self.is_source(stop)
    }

    fn is_source(&mut self, stop: Stop) -> Bool {
        let number = self.machine.terms.int(stop.0.into());
        self.machine.terms.eq(self.source, number)
    }

    /// Puts a thread at a stop.
    pub(super) fn begin(&mut self, state: &mut State, stop: Stop) {
        let holding = kept(state);
        state.path = Path::default();
        state.path.assume(self.is_source(stop));
        state.world = World {
            sources: [stop].into(),
            holding,
            depth: state.world.depth,
            callers: std::mem::take(&mut state.world.callers),
            ended: std::mem::take(&mut state.world.ended),
            ..World::default()
        };
    }

    /// Makes a stop if the step has come as far as a phase.
    pub(super) fn stop_from(&mut self, state: &mut State, phase: Phase) {
        if state.world.phase >= phase && !state.world.alone && !state.path.is_impossible() {
            self.make_stop(state, &[]);
        }
    }

    /// Makes a stop here. A register keeps its value if that is a constant, unless it is one of
    /// the running call's that is `changing`.
    pub(super) fn make_stop(&mut self, state: &mut State, changing: &[LocalId]) -> Head {
        self.settle_allocations(state);
        let mut head = Head {
            stop: self.stops.push(self.role),
            registers: Vec::new(),
        };
        let innermost = state.world.callers.len();
        for depth in 0..=innermost {
            let frame = frame_at(state, depth);
            for (local, value) in frame.registers.iter() {
                let Some(value) = value else { continue };
                if !self.is_constant(value.term)
                    || (depth == innermost && changing.contains(&local))
                {
                    let key = Key::Register(self.role, frame.function, local);
                    let variable = self.register_variable(key, value.term);
                    head.registers.push((depth, local, variable));
                }
            }
        }
        self.arrive(state, &head);
        self.begin(state, head.stop);
        for &(depth, local, variable) in &head.registers {
            let term = self.visible(variable, self.variables[variable].symbol);
            if let Some(value) = &mut frame_at(state, depth).registers[local] {
                value.term = term;
            }
        }
        head
    }

    /// The variable of a register, which is a counter from the start if it is computed from one.
    pub(super) fn register_variable(&mut self, key: Key, value: Int) -> Variable {
        let is_new = !self.keys.contains_key(&key);
        let variable = self.variable(key);
        if let Some(ty) = self.variables[variable].ty.filter(|_| is_new) {
            let unwrapped = self.unwrapped(value, ty);
            self.variables[variable].is_counter |=
                unwrapped != value && self.has_counter(unwrapped);
        }
        variable
    }

    /// Ends the running step at a stop.
    pub(super) fn arrive(&mut self, state: &mut State, head: &Head) {
        let mut updates = Vec::new();
        for &(depth, local, variable) in &head.registers {
            let value = match frame_at(state, depth).registers[local] {
                Some(value) => value.term,
                None => self.machine.terms.fresh_int("unset"),
            };
            updates.push((variable, value));
        }
        self.pass(state, head.stop, updates);
    }

    /// Records the running step, with new values for some registers.
    pub(super) fn pass(&mut self, state: &mut State, to: Stop, mut updates: Vec<(Variable, Int)>) {
        updates.extend(std::mem::take(&mut state.world.store));
        for (variable, value) in &mut updates {
            *value = self.stored(*variable, *value);
        }
        self.passages.push(Passage {
            from: state.world.sources.clone(),
            to,
            guard: state.path.formula(&mut self.machine.terms),
            updates,
            births: std::mem::take(&mut state.world.births),
            operations: std::mem::take(&mut state.world.operations),
        });
    }
}
