//! Ghost sums: their updates, and what a thread knows of the other threads' parts.

use ghostlock_ir::{Point, Scalar};
use ghostlock_logic::ghost::{ContributionSum, Own};
use ghostlock_solver::{Bool, Int};

use super::Failure;
use super::claims::{Ghost, GhostId, Kind, RoleId, When};
use super::gates::parties;
use super::prover::{Prover, Runner};
use super::reading::Setting;
use super::table::Variable;
use super::world::{Content, State, World};
use crate::symbolic::{Misfit, Value};
use ghostlock_regions::Span;

impl Prover<'_> {
    /// The role of the running thread, if it is known.
    pub fn own_role(&self) -> Option<RoleId> {
        match self.runner {
            Runner::First => Some(RoleId::FIRST),
            Runner::Thread(role) => Some(role),
            Runner::Any => None,
        }
    }

    /// The sum of the parts of all the threads of a role.
    pub fn total(&mut self, world: &World, ghost: GhostId, role: RoleId) -> Int {
        let others = world.number(self.table.others(ghost, role));
        if self.own_role() != Some(role) {
            return others;
        }
        self.machine
            .terms
            .add(others, world.number(self.table.part(ghost)))
    }

    /// The ghost step that adds to the running thread's part. What the other threads own is the
    /// frame, so only a frame-preserving update may leave it as it is.
    fn credit(&mut self, state: &mut State, ghost: GhostId, amount: Int) {
        let variable = self.table.part(ghost);
        let others = self
            .claims
            .roles
            .ids()
            .map(|role| state.world.number(self.table.others(ghost, role)));
        let (terms, part) = (&mut self.machine.terms, state.world.number(variable));
        let (total, share) = (terms.sum(others.chain([part])), terms.int(1));
        let sum = ContributionSum {
            whole: terms.int(2),
            natural: false,
        };
        let shift =
            Own::granted(&sum, sum.holding(terms, total, share, part)).contribute(terms, amount);
        assert_eq!(
            shift.premise,
            Bool::TRUE,
            "a part of either sign may change by any amount"
        );
        let part = shift.result.element().part();
        self.set(state, variable, Content::Number(part));
    }

    /// The width at which a cell's contributions wrap; none if its overflow is undefined.
    fn wrapping_width(&self, variable: Variable) -> Option<u32> {
        let tracked = self.table.cells[variable];
        let (bits, signed) = self.machine.width(tracked.ty)?;
        (!signed || bits < 32 || self.survey.atomic.contains(tracked.cell)).then_some(bits)
    }

    fn contributions_to(&self, variable: Variable) -> Vec<GhostId> {
        let wanted = Ghost::Contributions(self.table.cells[variable].cell);
        let usable = self.table.usable.iter();
        usable
            .filter(|&ghost| self.claims.ghosts[ghost] == wanted)
            .collect()
    }

    /// Replaces all the elements of a cell, and credits the difference in their sum.
    pub fn replace_elements(&mut self, state: &mut State, variable: Variable, content: Content) {
        let ghosts = self.contributions_to(variable);
        let old = (!ghosts.is_empty()).then(|| self.amount_in(state, variable));
        self.set(state, variable, content);
        if let Some(old) = old {
            let new = self.amount_in(state, variable);
            let amount = self.machine.terms.sub(new, old);
            for ghost in ghosts {
                self.credit(state, ghost, amount);
            }
        }
    }

    /// Waits at a barrier. A thread's k-th wait ends in round k or later, and each round has its parties.
    pub fn meet(&mut self, state: &mut State, point: Point, barrier: Value) {
        let (typing, place) = (self.survey.typing, self.survey.program.place(point));
        let cells = typing.cell_set(typing.cells(barrier.targets, Span::Bytes(1)));
        let counting =
            self.table
                .usable
                .iter()
                .filter_map(|ghost| match self.claims.ghosts[ghost] {
                    Ghost::Arrivals(cell) if cells.contains(cell) => {
                        Some((ghost, parties(self.survey, cell)?))
                    }
                    _ => None,
                });
        let (counting, one): (Vec<_>, _) = (counting.collect(), self.machine.terms.int(1));
        for &(ghost, _) in &counting {
            self.credit(state, ghost, one);
        }
        self.publish(state, place);
        self.interleave(state, place);
        for (ghost, parties) in counting {
            let total = self.grand_total(&state.world, ghost);
            let terms = &mut self.machine.terms;
            let least = terms.scale(state.world.number(self.table.part(ghost)), parties);
            let met = terms.ge(total, least);
            self.grant_meaning(state, ghost, met);
        }
    }

    /// Credits the running thread with the difference that a write makes, where `guard` holds.
    pub fn contribute(
        &mut self,
        state: &mut State,
        variable: Variable,
        address: Int,
        guard: Bool,
        [old, new]: [Int; 2],
    ) {
        for ghost in self.contributions_to(variable) {
            let is_summed = self.is_summed(&state.frame, variable, address);
            let guard = self.machine.terms.and(guard, is_summed);
            let width = self.wrapping_width(variable).filter(|_| old != new);
            let unwrapped = width.map_or(new, |bits| self.machine.congruent(new, bits));
            let terms = &mut self.machine.terms;
            let mut difference = terms.sub(unwrapped, old);
            if let Some(bits) =
                width.filter(|&bits| bits > 1 && terms.as_constant(difference).is_some())
            {
                difference = terms.wrap(difference, bits, true);
            }
            let zero = terms.int(0);
            let amount = terms.ite(guard, difference, zero);
            self.credit(state, ghost, amount);
            self.assume_meaning(state, ghost);
        }
    }

    /// Counts the permits that an operation gives to a semaphore, or takes from it.
    pub fn count_permits(&mut self, state: &mut State, gate: Value, amount: Int, taken: bool) {
        let typing = self.survey.typing;
        let cells = typing.cell_set(typing.cells(gate.targets, Span::Bytes(1)));
        for ghost in self.table.usable.iter() {
            // The total must never be less than the permits that are really there.
            if let Ghost::Permits(cell) = self.claims.ghosts[ghost]
                && cells.contains(cell)
                && (!taken || cells.len() == 1)
            {
                self.credit(state, ghost, amount);
                self.assume_meaning(state, ghost);
            }
        }
    }

    /// Counts the stages of a once-only initialisation: an arrival, which may be the `first`, or
    /// else its end.
    pub fn advance_once(&mut self, state: &mut State, control: Value, first: Option<Bool>) {
        let typing = self.survey.typing;
        let cell = typing
            .cell_set(typing.cells(control.targets, Span::Bytes(1)))
            .only();
        for ghost in self.table.usable.iter() {
            if cell.map(Ghost::Stages) != Some(self.claims.ghosts[ghost]) {
                continue;
            }
            let total = self.grand_total(&state.world, ghost);
            let terms = &mut self.machine.terms;
            let [none, begun, done] = [0, 1, 2].map(|stage| terms.int(stage));
            let stage = first.map_or(begun, |first| terms.ite(first, none, done));
            let (reached, step) = (
                terms.eq(total, stage),
                terms.indicator(first.unwrap_or(Bool::TRUE)),
            );
            self.grant_meaning(state, ghost, reached);
            self.credit(state, ghost, step);
        }
    }

    fn grand_total(&mut self, world: &World, ghost: GhostId) -> Int {
        let totals: Vec<_> = self
            .claims
            .roles
            .ids()
            .map(|role| self.total(world, ghost, role))
            .collect();
        self.machine.terms.sum(totals)
    }

    /// Runs the ghost steps that follow a statement, and demands what is claimed there.
    pub fn after_step(&mut self, state: &mut State, point: Point, change: Option<[Int; 2]>) {
        let here = |when: &When| matches!(when, When::After(points) if points.contains(&point));
        let mut facts = Vec::new();
        let mut setting = Setting {
            call: self.entries.last().cloned(),
            ..Setting::default()
        };
        let claims = self.claims.of_function(point.function);
        for (claim, kind) in claims.filter(|(_, kind)| matches!(kind, Kind::Update { when, .. } | Kind::Local { when, .. } if here(when))) {
            if let Some([old, new]) = change.filter(|_| setting.bound.is_empty()) {
                setting = setting.with("old", old).with("new", new);
            }
            match kind {
                Kind::Update { ghost, amount, .. } if self.table.usable.contains(*ghost) => {
                    match self.read(state, &setting, amount) {
                        Ok((amount, _)) => self.credit(state, *ghost, amount),
                        Err(Misfit(reason)) => self.fail(claim, Failure::Misfit(reason)),
                    }
                }
                Kind::Local { fact, .. } => facts.push((claim, fact)),
                _ => {}
            }
        }
        self.demand_facts(state, &setting, &facts, self.survey.program.place(point));
    }

    /// Assumes what the declaration of a ghost says, which its updates keep true by construction.
    pub fn assume_meaning(&mut self, state: &mut State, ghost: GhostId) {
        let (total, zero) = (
            self.grand_total(&state.world, ghost),
            self.machine.terms.int(0),
        );
        let meaning = match self.claims.ghosts[ghost] {
            Ghost::Permits(_) => self.machine.terms.ge(total, zero),
            Ghost::Contributions(cell) => {
                let Some(variable) = self.table.of_cell(cell) else {
                    return;
                };
                let ty: Scalar = self.table.cells[variable].ty;
                let wrapped = self
                    .wrapping_width(variable)
                    .map(|_| self.machine.wrap(total, ty));
                let mut amount = self.amount_in(state, variable);
                if wrapped.is_some() && !self.table.cells[variable].single {
                    amount = self.machine.wrap(amount, ty);
                }
                self.machine.terms.eq(amount, wrapped.unwrap_or(total))
            }
            Ghost::Stages(_) => self.machine.terms.between(0, total, 2),
            Ghost::Lifetime | Ghost::Sum | Ghost::Arrivals(_) => return,
        };
        self.grant_meaning(state, ghost, meaning);
    }

    fn grant_meaning(&mut self, state: &mut State, ghost: GhostId, meaning: Bool) {
        let mut claims = self.claims.all.iter();
        if let Some((claim, _)) =
            claims.find(|(_, claim)| matches!(claim.kind, Kind::Ghost(id) if id == ghost))
        {
            self.grant(claim, state, meaning);
        }
    }

    /// Assumes the laws of the other threads, summed over each role.
    pub fn assume_laws(&mut self, state: &mut State) {
        let table = self.table;
        if self.runner == Runner::Any || !table.usable.contains(GhostId::STARTED) {
            return;
        }
        let first = self.runner == Runner::First;
        let running = state.world.running.clone();
        let over = |role: RoleId| first && !running.contains(role);
        for role in self.claims.roles.ids().skip(1) {
            let [started, ended] = [GhostId::STARTED, GhostId::ENDED]
                .map(|ghost| state.world.number(table.others(ghost, role)));
            let terms = &mut self.machine.terms;
            let least = if over(role) { started } else { terms.int(0) };
            let zero = terms.int(0);
            for fact in [
                terms.le(zero, ended),
                terms.le(least, ended),
                terms.le(ended, started),
            ] {
                state.path.assume(fact);
            }
        }
        for (claim, found) in self.claims.all.iter() {
            let Kind::Law {
                role,
                laws,
                finally,
                ..
            } = &found.kind
            else {
                continue;
            };
            if self.has_failed(claim) || (*finally && !over(*role)) {
                continue;
            }
            for law in laws {
                let terms = &mut self.machine.terms;
                let scaled = |&(ghost, factor): &(GhostId, i128)| {
                    terms.scale(state.world.number(table.others(ghost, *role)), factor)
                };
                let parts: Vec<_> = law.factors.iter().map(scaled).collect();
                let (sum, zero) = (terms.sum(parts), terms.int(0));
                let holds = if law.exact {
                    terms.eq(sum, zero)
                } else {
                    terms.ge(sum, zero)
                };
                self.grant(claim, state, holds);
            }
        }
    }
}
