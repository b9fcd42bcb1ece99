//! Discharges what the runs of bodies leave open, and finds which annotations that took.

use ghostlock_ir::Place;
use ghostlock_solver::{Bool, Solver, Terms};

use super::body::{self, Blame, Run, Setting};
use super::heap::Heap;
use super::triples::Triple;
use super::{Failure, Inputs, Proved};

/// The budget of a question whose answer only makes the output shorter.
const SMALL_BUDGET: u64 = 3_000;

/// The proof of one triple.
pub struct Proof<'p> {
    pub triple: &'p Triple<'p>,
    pub run: Run,
    /// For each loop invariant, the switch that assumes it.
    pub selectors: Vec<Bool>,
    /// Whether each one was shown to be kept.
    kept: Vec<bool>,
    /// Whether each one is assumed.
    pub active: Vec<bool>,
    idle_cases: Vec<usize>,
    solver: Solver,
}

impl<'p> Proof<'p> {
    pub fn new<'a>(
        heap: &mut Heap<'a>,
        inputs: &Inputs<'a>,
        triple: &'p Triple<'p>,
        setting: &Setting,
    ) -> Result<Self, Failure> {
        let terms = &mut heap.machine.terms;
        let selectors: Vec<Bool> = triple
            .loops
            .iter()
            .map(|_| terms.fresh_bool("invariant"))
            .collect();
        let run = body::run(heap, inputs, triple, setting, &selectors)?;
        let active = vec![true; selectors.len()];
        let mut proof = Self {
            triple,
            run,
            selectors,
            kept: Vec::new(),
            active,
            idle_cases: Vec::new(),
            solver: Solver::new(),
        };
        proof.establish(heap)?;
        proof.kept = proof.active.clone();
        proof.place_points(heap)?;
        if inputs.prunes && proof.run.cases.len() > 1 {
            proof.prune_cases(heap);
        }
        Ok(proof)
    }

    /// What holds of a run of this body.
    pub fn context(&self, heap: &mut Heap, run: &Run) -> Bool {
        let switches = self
            .selectors
            .iter()
            .zip(&self.active)
            .map(|(&on, &active)| if active { on } else { !on });
        let axioms = heap.machine.axioms.iter().chain(&run.axioms).copied();
        heap.machine.terms.all(axioms.chain(switches))
    }

    /// Drops the invariants that are not kept, and proves all else from the rest.
    pub fn establish(&mut self, heap: &mut Heap) -> Result<(), Failure> {
        let mut context = Bool::FALSE;
        while context != self.context(heap, &self.run) {
            context = self.context(heap, &self.run);
            for goal in &self.run.goals {
                if let Blame::Invariant(position) = goal.blame
                    && self.active[position]
                {
                    self.active[position] = self.solver.proves(
                        &mut heap.machine.terms,
                        &[context, goal.path],
                        goal.holds,
                    );
                }
            }
        }
        let terms = &mut heap.machine.terms;
        for goal in &self.run.goals {
            if let Blame::Step(place, why) = goal.blame
                && !self.solver.proves(terms, &[context, goal.path], goal.holds)
            {
                return Err(Failure::new(Some(place), why));
            }
        }
        let cases = self.run.cases.clone();
        if self.triple.cases.is_some() && !self.returns_with(terms, context, &cases) {
            return Err(Failure::new(
                None,
                "a call may return with a result or an effect that `after` does not allow",
            ));
        }
        Ok(())
    }

    fn returns_with(&mut self, terms: &mut Terms, context: Bool, cases: &[Bool]) -> bool {
        let some = terms.any(cases.iter().copied());
        self.solver
            .proves(terms, &[context, self.run.returns], some)
    }

    /// Drops the steps that are never where the call takes effect, and holds the rest to the
    /// `linearizes` clauses, if there are any.
    fn place_points(&mut self, heap: &mut Heap) -> Result<(), Failure> {
        let context = self.context(heap, &self.run);
        self.solver.set_budget(SMALL_BUDGET);
        self.run.sites.retain(|site| {
            !self
                .solver
                .proves(&mut heap.machine.terms, &[context], !site.taken)
        });
        self.solver.set_budget(ghostlock_solver::DEFAULT_BUDGET);
        let named = &self.triple.points;
        let stray = self.run.sites.iter().find(|site| {
            named
                .iter()
                .all(|(_, points)| !points.contains(&site.point))
        });
        match stray {
            _ if self.run.sites.is_empty() => {
                Err(Failure::new(None, "no call takes a step on the object"))
            }
            Some(site) if !named.is_empty() => Err(Failure::new(
                site.places.first().copied(),
                "it may take effect here, which no `linearizes` names",
            )),
            _ => Ok(()),
        }
    }

    /// Stops assuming an invariant, unless that loses the proof.
    pub fn try_without(&mut self, heap: &mut Heap, position: usize) -> bool {
        let before = self.active.clone();
        let dropped = std::mem::take(&mut self.active[position]) && self.establish(heap).is_ok();
        if !dropped {
            self.active = before;
        }
        dropped
    }

    /// Drops the cases that no call needs, the last first. This comes before any invariant is
    /// dropped, as a vague case would let the proof do without those that a sharp one needs.
    fn prune_cases(&mut self, heap: &mut Heap) {
        let context = self.context(heap, &self.run);
        for position in (0..self.run.cases.len()).rev() {
            let mut cases = self.run.cases.clone();
            cases[position] = Bool::FALSE;
            if self.returns_with(&mut heap.machine.terms, context, &cases) {
                self.run.cases = cases;
                self.idle_cases.push(position);
            }
        }
    }

    /// What was proved, and with which clauses.
    pub fn verdict(&self) -> Proved {
        let loops = |flags: &[bool]| -> Vec<usize> {
            self.triple
                .loops
                .iter()
                .zip(flags)
                .filter(|(_, flag)| **flag)
                .map(|(found, _)| found)
                .chain(&self.triple.probed)
                .map(|found| found.clause)
                .collect()
        };
        let sites = &self.run.sites;
        let points = sites.iter().filter_map(|site| {
            self.triple
                .points
                .iter()
                .find(|(_, points)| points.contains(&site.point))
        });
        let mut places: Vec<Place> = sites
            .iter()
            .flat_map(|site| &site.places)
            .copied()
            .collect();
        places.sort_unstable();
        places.dedup_by_key(|place| (place.file, place.line));
        Proved {
            points: places,
            invariants: loops(&self.kept),
            used: loops(&self.active)
                .into_iter()
                .chain(points.map(|(clause, _)| *clause))
                .collect(),
            idle_cases: self.idle_cases.clone(),
        }
    }
}
