//! Names what a thread has at a statement.

use std::collections::BTreeSet;

use ghostlock_ir::{FunctionId, LockMode, Point};
use ghostlock_legacy::permission::text::{Writer, guard_name};
use ghostlock_legacy::permission::{
    Footprint, Guard, Hold, Ledger, Part, Running, Share, Trace, claims,
};
use ghostlock_logic::syntax::{Assertion, ClauseKind, ItemKind, Term};
use ghostlock_regions::{CellId, CellSet};

use super::{Hypothesis, ProofState, Question};
use crate::Status;
use crate::prove::display_hold;

/// So many cells of one source are listed, and the rest counted.
const MOST_LISTED: usize = 10;

/// The guards with an invariant that a lock is, or may be.
pub(super) fn guards_of<'a>(question: &'a Question, hold: &Hold) -> Vec<&'a Guard> {
    let (typing, plan) = (
        question.inference.outline.typing,
        &question.inference.guess.plan,
    );
    let is_lock = |guard: &&Guard| match guard {
        Guard::Sibling(cell) => typing.cell_set(hold.cells).contains(*cell),
        _ => hold.guards.contains(guard),
    };
    plan.guards.keys().filter(is_lock).collect()
}

/// One proof state in the making.
pub(super) struct Builder<'a> {
    question: &'a Question<'a>,
    function: FunctionId,
    point: Point,
    /// The cells that are listed first.
    subjects: &'a CellSet,
    state: ProofState,
    names: BTreeSet<String>,
}

impl<'a> Builder<'a> {
    pub fn new(
        question: &'a Question<'a>,
        trace: &Trace,
        point: Point,
        subjects: &'a CellSet,
    ) -> Self {
        Self {
            question,
            function: trace.function(),
            point,
            subjects,
            state: ProofState::default(),
            names: BTreeSet::new(),
        }
    }

    pub fn function_name(&self, function: FunctionId) -> &'a str {
        let program = self.question.context.program;
        &program.functions[program.original(function)].name
    }

    pub fn finish(mut self, goal: String, status: Status) -> ProofState {
        let (checked, inner) = (
            self.function_name(self.function),
            self.function_name(self.point.function),
        );
        let is_start = self.function == self.question.context.program.start;
        self.state.case = match (is_start, checked == inner) {
            (true, _) => format!("in `{inner}`, from the program's start"),
            (_, true) => format!("in `{inner}`"),
            _ => format!("in `{inner}`, called from `{checked}`"),
        };
        ProofState {
            goal,
            status,
            ..self.state
        }
    }

    /// Names an assertion after the last word of its subject.
    fn name(&mut self, prefix: &str, subject: &str, assertion: String) -> Hypothesis {
        let mut words = subject.split(|next: char| !next.is_alphanumeric() && next != '_');
        let word = words.rfind(|word| word.starts_with(|first: char| !first.is_numeric()));
        let stem = format!("H{prefix}{}", word.unwrap_or_default());
        let mut name = stem.clone();
        while !self.names.insert(name.clone()) {
            name = format!(
                "{stem}{}",
                self.names
                    .iter()
                    .filter(|used| used.starts_with(&stem))
                    .count()
            );
            name += if self.names.contains(&name) { "'" } else { "" };
        }
        Hypothesis { name, assertion }
    }

    fn spatial(&mut self, prefix: &str, subject: &str, assertion: String) {
        if !self
            .state
            .spatial
            .iter()
            .any(|known| known.assertion == assertion)
        {
            let hypothesis = self.name(prefix, subject, assertion);
            self.state.spatial.push(hypothesis);
        }
    }

    fn persistent(&mut self, prefix: &str, subject: &str, assertion: String) {
        if !self
            .state
            .persistent
            .iter()
            .any(|known| known.assertion == assertion)
        {
            let hypothesis = self.name(prefix, subject, assertion);
            self.state.persistent.push(hypothesis);
        }
    }

    pub fn clauses(&self, function: FunctionId, kind: ClauseKind) -> Vec<Assertion> {
        let subject = Term::Name(self.function_name(function).to_owned());
        let items = self.question.spec.items.iter();
        let own = items.filter(|item| item.kind == ItemKind::Function && item.subject == subject);
        let clauses = own
            .flat_map(|item| &item.clauses)
            .filter(|clause| clause.kind == kind);
        clauses
            .flat_map(|clause| clause.body.conjuncts())
            .cloned()
            .collect()
    }

    /// A guard's invariant as the spec has it, facts about values included.
    pub fn invariant(&self, guard: &Guard) -> Assertion {
        let checked = self.question.inference.checked();
        let subject = guard_name(checked.outline.typing, guard);
        let mut items = self.question.spec.items.iter();
        match items.find(|item| item.kind == ItemKind::Lock && item.subject == subject) {
            Some(item) => item.body.clone(),
            None => {
                Writer::new(checked.outline, checked.plan)
                    .invariant(guard)
                    .body
            }
        }
    }

    pub fn lock_status(&self, guard: &Guard) -> Status {
        Status::proved_if(self.question.inference.checked().proves(guard))
    }

    fn lock_invariant(&mut self, guard: &Guard) {
        let name = guard_name(self.question.inference.outline.typing, guard).to_string();
        let doubt = if self.lock_status(guard) == Status::Proved {
            ""
        } else {
            "  (* unproved *)"
        };
        self.persistent(
            "is_",
            &name,
            format!("is_lock({name}, {}){doubt}", self.invariant(guard)),
        );
    }

    pub fn lock_invariants(&mut self, hold: &Hold) {
        for guard in guards_of(self.question, hold) {
            self.lock_invariant(guard);
        }
    }

    pub fn hypotheses(&mut self, held: &[Hold], running: &[Running]) {
        let question = self.question;
        let (outline, plan) = (question.inference.outline, &question.inference.guess.plan);
        for conjunct in self.clauses(self.function, ClauseKind::Requires) {
            match conjunct {
                Assertion::Pure(fact) => {
                    let hypothesis = self.name("pre", "", format!("on entry, {fact}"));
                    self.state.pure.push(hypothesis);
                }
                Assertion::Predicate(ref word, _) if word == "own" => {
                    self.spatial("own", "", format!("on entry, {conjunct}"))
                }
                _ => {}
            }
        }
        self.shared_invariants();
        for (guard, cells) in &plan.guards {
            if *guard != Guard::Atomic && !cells.is_disjoint(self.subjects) {
                self.lock_invariant(guard);
            }
        }
        let mut own = plan.contracts[self.function].needs.clone();
        if self.function == question.context.program.start {
            // No contract mentions an open cell, so any running thread may have it.
            let open = &question.inference.guess.verdict.open;
            let all = Footprint::of(Share::Whole, outline.tracked().clone());
            own.insert(
                Part::Anywhere,
                if running.is_empty() {
                    all
                } else {
                    all.without(open)
                },
            );
        }
        for (part, mut shares) in own {
            for thread in running.iter().filter(|_| !matches!(part, Part::Slice(_))) {
                plan.contracts[thread.entry]
                    .needs
                    .values()
                    .for_each(|lent| shares = less(&shares, lent));
            }
            self.shares("", &shares.simplified(), |location| match part {
                Part::Slice(_) => format!("at(arguments, {location})"),
                _ => location,
            });
        }
        for hold in held {
            let name = display_hold(outline.typing, hold);
            self.lock_invariants(hold);
            self.spatial(
                "held_",
                &name.replace(" (for reading)", ""),
                format!("held({name})"),
            );
            for guard in guards_of(question, hold)
                .into_iter()
                .filter(|guard| question.inference.checked().proves(guard))
            {
                let mut shares = Footprint::default();
                for cell in plan.guards[guard].iter() {
                    let owners = plan
                        .guards
                        .values()
                        .filter(|cells| cells.contains(cell))
                        .count();
                    let whole = hold.mode == LockMode::Exclusive && owners == 1;
                    shares.add(&Footprint::of(
                        if whole { Share::Whole } else { Share::Fraction },
                        CellSet::single(cell),
                    ));
                }
                self.shares("", &shares, |location| location);
            }
        }
        for thread in running {
            let name = self.function_name(thread.entry);
            self.spatial("", name, format!("running({name})"));
        }
    }

    /// The named invariants that open at this line, and the orders of the cells at hand.
    fn shared_invariants(&mut self) {
        let question = self.question;
        let here = question.context.point(self.point);
        for invariant in question
            .report
            .invariants
            .iter()
            .filter(|each| each.status == Status::Proved)
        {
            if invariant
                .access_points
                .iter()
                .any(|place| (&place.file, place.line) == (&here.file, here.line))
            {
                self.persistent(
                    "inv_",
                    &invariant.name,
                    format!("inv({}, {})", invariant.name, invariant.body),
                );
            }
        }
        let typing = question.inference.outline.typing;
        let names: BTreeSet<_> = self
            .subjects
            .iter()
            .map(|cell| typing.display_name(cell))
            .collect();
        for order in question
            .report
            .snapshot_orders
            .iter()
            .filter(|order| names.contains(&order.name))
        {
            self.persistent(
                "order_",
                &order.name,
                format!("order({}, {})", order.name, order.orders.join(", ")),
            );
        }
    }

    /// The invariant that an access may open by being atomic.
    pub fn atomic_invariants(&mut self, trace: &Trace, position: usize, cells: &CellSet) {
        let (outline, plan) = (
            self.question.inference.outline,
            &self.question.inference.guess.plan,
        );
        let mut ledger = Ledger::new(outline, &plan.guards);
        for claim in claims(outline, plan, trace)
            .iter()
            .filter(|claim| claim.position == position)
        {
            let supplied = ledger.cover(&claim.guards).readable.intersection(cells);
            if claim
                .guards
                .iter()
                .any(|(guard, _)| *guard == Guard::Atomic)
            {
                for cell in self.listed(&supplied) {
                    let location = outline.typing.location(cell).to_string();
                    self.persistent("atomic_", &location, format!("inv({location} ↦ₐ _)"));
                }
            }
        }
    }

    fn listed(&self, cells: &CellSet) -> Vec<CellId> {
        let (first, rest) = (
            cells.intersection(self.subjects),
            cells.difference(self.subjects),
        );
        first.iter().chain(rest.iter()).take(MOST_LISTED).collect()
    }

    /// Each listed cell's location with its assertion, and then how many more there are.
    fn conjuncts(
        &self,
        shares: &Footprint,
        wrap: impl Fn(String) -> String,
    ) -> Vec<(String, String)> {
        let typing = self.question.inference.outline.typing;
        let cells = shares.all_cells();
        let conjunct = |cell| {
            let name = typing.location(cell).to_string();
            let location = wrap(name.clone());
            let assertion = match Share::ALL
                .into_iter()
                .find(|&share| shares.cells(share).contains(cell))
            {
                Some(Share::Fraction) => format!("{location} ↦{{part}} _"),
                Some(Share::Update) => format!("updates({location})"),
                Some(Share::Observe) => format!("observes({location})"),
                _ => format!("{location} ↦ _"),
            };
            (name, assertion)
        };
        let more = cells.len().saturating_sub(MOST_LISTED);
        let more = (more > 0).then(|| {
            (
                "rest".to_owned(),
                format!("… shares of {more} more locations"),
            )
        });
        self.listed(&cells)
            .into_iter()
            .map(conjunct)
            .chain(more)
            .collect()
    }

    pub fn shares(&mut self, prefix: &str, shares: &Footprint, wrap: impl Fn(String) -> String) {
        for (subject, assertion) in self.conjuncts(shares, wrap) {
            let is_right = assertion.starts_with("updates(") || assertion.starts_with("observes(");
            self.spatial(
                if is_right { "may_use_" } else { prefix },
                &subject,
                assertion,
            );
        }
    }

    pub fn conjunction(&self, shares: &Footprint) -> String {
        let conjuncts = self.conjuncts(shares, |location| location).into_iter();
        match &conjuncts
            .map(|(_, assertion)| assertion)
            .collect::<Vec<_>>()[..]
        {
            [] => "emp".to_owned(),
            parts => parts.join(" ∗ "),
        }
    }
}

/// What is left of some shares while a thread has others: of each, the strongest that both allow.
fn less(own: &Footprint, lent: &Footprint) -> Footprint {
    let mut left = Footprint::default();
    for share in Share::ALL {
        for weaker in Share::ALL
            .into_iter()
            .filter(|&weaker| share.includes(weaker))
        {
            let offered = Footprint::of(weaker, own.cells(share).clone());
            left.add(&offered.without(&offered.excluded_by(lent).all_cells()));
        }
    }
    left.simplified()
}
