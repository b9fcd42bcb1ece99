//! Checks that lemmas hold after every step, and exclude every hazard.

use ghostlock_ir::Id;
use ghostlock_solver::{Answer, Bool, Int, Model, Solver, Substitution};
use hashbrown::{HashMap, HashSet};
use itertools::Itertools;

use super::hazards::Hazard;
use super::population::COPIES;
use super::{Lemma, Meaning, Population, RoleId, Snapshot, Stop, System, Thread, Variable};
use ghostlock_regions::{CellSet, IdSet};

/// What a check costs beside the solver's own steps.
const STEPS_OF_A_CHECK: u64 = 40;

/// The solver has used up its steps.
#[derive(Clone, Copy, Debug)]
pub struct Exhausted;

/// What goes wrong from a state that the lemmas allow.
#[derive(Clone, Debug)]
pub enum Culprit {
    /// A step breaks the lemma with this position, and leads to this state.
    Lemma(usize, Snapshot),
    /// A step breaks a history.
    History,
    /// A weak atomic is written out of order.
    Disorder,
    /// There is a race on these cells.
    Race(CellSet),
}

/// Why some lemmas are no proof.
#[derive(Clone, Debug)]
pub struct Counterexample {
    /// A state that they allow, with the threads that have a part; none for the program's start.
    pub before: Option<Snapshot>,
    /// What goes wrong from there.
    pub culprit: Culprit,
    /// The variables that it depends on.
    pub variables: IdSet<Variable>,
}

/// A thread after a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Subject {
    /// One that was there before; the first of the step's role is the one that took it.
    Old(Thread),
    /// The one of the step's births with this position.
    New(usize),
}

/// What one step must make true.
struct Goal {
    formula: Bool,
    subjects: Vec<Subject>,
    lemma: Option<usize>,
}

/// What may be assumed before a step of some roles.
#[derive(Default)]
struct Hypotheses {
    formulas: Vec<Bool>,
    known: HashSet<Bool>,
    /// How many lemmas are among them.
    lemmas: usize,
}

/// Which threads stand in for those of a lemma; after a step, if there is one.
type Casting = (Option<usize>, Vec<(Thread, Subject)>);

/// Lemmas about a system, and how far they have been checked.
pub struct Induction<'s, 'a> {
    /// The system, and the threads that lemmas speak of.
    pub population: Population<'s, 'a>,
    lemmas: Vec<Lemma>,
    hazards: Vec<Vec<Hazard>>,
    /// How many groups of hazards are excluded.
    excluded: usize,
    /// For each step, how many lemmas it is known to keep, if it keeps the histories.
    kept: Vec<Option<usize>>,
    /// By the counted role whose thread takes the step.
    hypotheses: HashMap<Option<RoleId>, Hypotheses>,
    substitutions: HashMap<Casting, Substitution>,
    /// What narrows the states that are looked at. With any, no answer is a proof.
    narrowing: Bool,
    solver: Solver,
    checks: u64,
    budget: u64,
}

impl<'s, 'a> Induction<'s, 'a> {
    /// No lemma yet. All checks together may take `budget` steps of the solver.
    pub fn new(system: &'s mut System<'a>, budget: u64) -> Self {
        let mut population = Population::new(system);
        Self {
            hazards: population.hazards(),
            kept: vec![None; population.system.steps.len()],
            population,
            lemmas: Vec::new(),
            excluded: 0,
            hypotheses: HashMap::new(),
            substitutions: HashMap::new(),
            narrowing: Bool::TRUE,
            solver: Solver::new(),
            checks: 0,
            budget,
        }
    }

    /// Looks only at states in which a formula holds, as a search for lemmas may.
    pub fn narrow(&mut self, states: Bool) {
        self.narrowing = states;
    }

    /// The steps of the budget that are used.
    pub fn spent(&self) -> u64 {
        self.solver.steps() + self.checks * STEPS_OF_A_CHECK
    }

    /// Adds a lemma after the others.
    pub fn add(&mut self, lemma: Lemma) {
        self.lemmas.push(lemma);
    }

    /// Puts other lemmas in the place of all.
    pub fn replace(&mut self, lemmas: Vec<Lemma>) {
        self.lemmas = lemmas;
        self.hypotheses.clear();
        self.kept.fill(None);
        self.excluded = 0;
    }

    /// A reason why the lemmas are no proof, unless they are one.
    pub fn refute(&mut self) -> Result<Option<Counterexample>, Exhausted> {
        while self.excluded < self.hazards.len() {
            if let Some(found) = self.exclude(self.excluded)? {
                return Ok(Some(found));
            }
            self.excluded += 1;
        }
        // The step that lags furthest goes first, so that one check takes in many lemmas.
        let lagging = (0..self.kept.len()).sorted_by_key(|&step| self.kept[step]);
        for step in lagging {
            if self.kept[step] != Some(self.lemmas.len()) {
                if let Some(found) = self.keep(step)? {
                    return Ok(Some(found));
                }
                self.kept[step] = Some(self.lemmas.len());
            }
        }
        Ok(None)
    }

    fn solve(&mut self, mut formulas: Vec<Bool>) -> Result<Option<Model>, Exhausted> {
        self.checks += 1;
        if self.spent() > self.budget {
            return Err(Exhausted);
        }
        formulas.push(self.narrowing);
        match self.solver.check(self.population.terms(), &formulas) {
            Answer::Unsat => Ok(None),
            Answer::Sat(model) => Ok(Some(model)),
            Answer::Unknown => Err(Exhausted),
        }
    }

    fn exclude(&mut self, group: usize) -> Result<Option<Counterexample>, Exhausted> {
        let mut formulas = self.hypotheses(None).formulas.clone();
        let cases = self.hazards[group].iter().map(|hazard| hazard.states);
        formulas.push(self.population.terms().any(cases));
        let Some(model) = self.solve(formulas)? else {
            return Ok(None);
        };
        let (population, hazards) = (&self.population, &self.hazards[group]);
        let holds = |hazard: &&Hazard| model.holds(&population.system.machine.terms, hazard.states);
        let hazard = hazards.iter().find(holds).ok_or(Exhausted)?;
        let (states, culprit) = (hazard.states, hazard.culprit.clone());
        Ok(Some(Counterexample {
            before: Some(self.state_before(&model, hazard.threads.iter().copied())),
            culprit,
            variables: self.variables_in(&model, states),
        }))
    }

    fn keep(&mut self, index: usize) -> Result<Option<Counterexample>, Exhausted> {
        let step = &self.population.system.steps[index];
        let (from, guard, actor) = (step.from, step.guard, self.actor(index));
        let mut goals = self.goals(index);
        let mut formulas = if from == Stop::START {
            self.start()
        } else {
            let hypotheses = self.hypotheses(actor.map(|thread| thread.role));
            goals.retain(|goal| !hypotheses.known.contains(&goal.formula));
            hypotheses.formulas.clone()
        };
        let terms = self.population.terms();
        let all = terms.all(goals.iter().map(|goal| goal.formula));
        if all == Bool::TRUE {
            return Ok(None);
        }
        formulas.extend([self.population.stands_at([from], 0), guard, !all]);
        let Some(model) = self.solve(formulas)? else {
            return Ok(None);
        };
        let terms = &self.population.system.machine.terms;
        let goal = goals.iter().find(|goal| !model.holds(terms, goal.formula));
        let goal = goal.ok_or(Exhausted)?;
        let old = goal.subjects.iter().filter_map(|subject| match subject {
            Subject::Old(thread) => Some(*thread),
            Subject::New(_) => None,
        });
        let threads = actor.into_iter().chain(old).unique();
        let culprit = goal.lemma.map_or(Culprit::History, |lemma| {
            let subjects = goal.subjects.iter();
            let threads: Vec<_> = subjects
                .map(|&one| self.values_after(Some(index), one))
                .collect();
            let globals = self.globals_after(index);
            Culprit::Lemma(lemma, self.population.snapshot(&model, &globals, threads))
        });
        let here = self.population.stands_at([from], 0);
        let failure = self.population.terms().all([here, guard, !goal.formula]);
        Ok(Some(Counterexample {
            before: (from != Stop::START).then(|| self.state_before(&model, threads)),
            culprit,
            variables: self.variables_in(&model, failure),
        }))
    }

    fn state_before(&self, model: &Model, threads: impl Iterator<Item = Thread>) -> Snapshot {
        let population = &self.population;
        let threads = threads.map(|thread| (thread.role, population.values(thread)));
        population.snapshot(model, &population.globals(), threads)
    }

    /// The places in a formula, and the variables that it has with the threads where they stand.
    fn variables_in(&mut self, model: &Model, formula: Bool) -> IdSet<Variable> {
        let population = &mut self.population;
        let (mut variables, mut placed) = (IdSet::new(), Substitution::new());
        for (variable, copy) in population.mentioned(&[formula]) {
            if population.system.variables[variable].meaning == Meaning::Place {
                let (symbol, terms) = (population.symbol(variable, copy), population.terms());
                let number = model.value(terms, symbol).unwrap_or(0);
                placed.bind(symbol, terms.int(number));
                variables.insert(variable);
            }
        }
        let formula = placed.formula(population.terms(), formula);
        variables.extend(
            population
                .mentioned(&[formula])
                .into_iter()
                .map(|found| found.0),
        );
        variables
    }

    /// The thread that takes a step, if its role is counted.
    fn actor(&self, step: usize) -> Option<Thread> {
        let system = &*self.population.system;
        let role = system.stops[system.steps[step].from].role;
        system.roles[role]
            .counted
            .then_some(Thread { role, copy: 0 })
    }

    /// At the start there is only the first thread.
    fn start(&mut self) -> Vec<Bool> {
        let mut facts = vec![self.population.system.axioms];
        let system = &*self.population.system;
        let places = system.roles.values().iter().skip(1).map(|role| role.place);
        let counts = system.stops.values().iter().filter_map(|halt| halt.count);
        for variable in places.chain(counts).collect::<Vec<_>>() {
            for copy in 0..COPIES {
                let symbol = self.population.symbol(variable, copy);
                facts.push(!self.population.terms().nonzero(symbol));
            }
        }
        facts
    }

    fn copies(actor: Option<RoleId>, role: RoleId) -> usize {
        COPIES - usize::from(actor != Some(role))
    }

    fn hypotheses(&mut self, actor: Option<RoleId>) -> &Hypotheses {
        let mut hypotheses = self.hypotheses.remove(&actor).unwrap_or_default();
        let mut facts = Vec::new();
        if hypotheses.formulas.is_empty() {
            facts = self.population.axioms(|role| Self::copies(actor, role));
            facts.push(self.population.system.histories);
        }
        for lemma in hypotheses.lemmas..self.lemmas.len() {
            for subjects in self.castings(lemma, None, actor) {
                facts.push(self.instance(lemma, None, &subjects));
            }
        }
        facts.retain(|&fact| hypotheses.known.insert(fact));
        hypotheses.formulas.extend(facts);
        hypotheses.lemmas = self.lemmas.len();
        self.hypotheses.entry(actor).or_insert(hypotheses)
    }

    /// The ways to choose different threads for those of a lemma. After a step, the threads that
    /// stood by are alike, so they are taken in order.
    fn castings(
        &self,
        lemma: usize,
        step: Option<usize>,
        actor: Option<RoleId>,
    ) -> Vec<Vec<Subject>> {
        let births = step.map_or(&[][..], |step| &self.population.system.steps[step].births);
        let mut castings = vec![Vec::new()];
        for &Thread { role, .. } in &self.lemmas[lemma].threads {
            let bystanders = usize::from(actor == Some(role));
            let old = |copy| Subject::Old(Thread { role, copy });
            let new = births.iter().positions(|birth| birth.role == role);
            let subjects: Vec<_> = new.map(Subject::New).collect();
            let extend = |casting: &Vec<Subject>| {
                let copies = (0..Self::copies(actor, role)).filter(|&copy| {
                    step.is_none() || copy <= bystanders || casting.contains(&old(copy - 1))
                });
                let choices = copies.map(old).chain(subjects.iter().copied());
                let unused = choices.filter(|subject| !casting.contains(subject));
                unused
                    .map(|subject| [&casting[..], &[subject]].concat())
                    .collect_vec()
            };
            castings = castings.iter().flat_map(extend).collect();
        }
        castings
    }

    fn goals(&mut self, step: usize) -> Vec<Goal> {
        let mut goals = Vec::new();
        if self.kept[step].is_none() {
            let histories = self.population.system.histories;
            goals.push(Goal {
                formula: self.substitute(histories, (Some(step), Vec::new())),
                subjects: Vec::new(),
                lemma: None,
            });
        }
        let actor = self.actor(step).map(|thread| thread.role);
        for lemma in self.kept[step].unwrap_or(0)..self.lemmas.len() {
            for subjects in self.castings(lemma, Some(step), actor) {
                goals.push(Goal {
                    formula: self.instance(lemma, Some(step), &subjects),
                    subjects,
                    lemma: Some(lemma),
                });
            }
        }
        goals
    }

    fn instance(&mut self, lemma: usize, step: Option<usize>, subjects: &[Subject]) -> Bool {
        let Lemma { threads, formula } = &self.lemmas[lemma];
        let casting = threads.iter().copied().zip(subjects.iter().copied());
        let mut instance = self.substitute(*formula, (step, casting.collect()));
        for subject in subjects {
            if let (&Subject::New(birth), Some(step)) = (subject, step) {
                let is_born = self.population.system.steps[step].births[birth].guard;
                instance = self.population.terms().implies(is_born, instance);
            }
        }
        instance
    }

    fn substitute(&mut self, formula: Bool, casting: Casting) -> Bool {
        let mut substitution = self.substitutions.remove(&casting).unwrap_or_else(|| {
            let (step, mut substitution) = (casting.0, Substitution::new());
            let after = step
                .map(|step| self.globals_after(step))
                .unwrap_or_default();
            for (symbol, value) in self.population.globals().into_iter().zip(after) {
                substitution.bind(symbol, value);
            }
            for &(thread, subject) in &casting.1 {
                let values = self.values_after(step, subject).1;
                self.population.bind(&mut substitution, thread, &values);
            }
            substitution
        });
        let image = substitution.formula(self.population.terms(), formula);
        self.substitutions.insert(casting, substitution);
        image
    }

    fn globals_after(&self, step: usize) -> Vec<Int> {
        let updates = &self.population.system.steps[step].updates;
        updated(self.population.globals(), 0, updates)
    }

    /// A subject's role and variables. Those that a new thread is given no value for do not matter.
    fn values_after(&self, step: Option<usize>, subject: Subject) -> (RoleId, Vec<Int>) {
        let system = &*self.population.system;
        let (thread, updates) = match (subject, step) {
            (Subject::Old(thread), Some(step)) if Some(thread) == self.actor(step) => {
                (thread, &system.steps[step].updates[..])
            }
            (Subject::Old(thread), _) => (thread, &[][..]),
            (Subject::New(birth), _) => {
                let birth = &system.steps[step.expect("only steps have births")].births[birth];
                let role = birth.role;
                (Thread { role, copy: 0 }, &birth.values[..])
            }
        };
        let first = system.roles[thread.role].variables.start;
        let values = updated(self.population.values(thread), first, updates);
        (thread.role, values)
    }
}

/// The values of the variables from `first` on, after some updates.
fn updated(mut values: Vec<Int>, first: usize, updates: &[(Variable, Int)]) -> Vec<Int> {
    for &(variable, value) in updates {
        let position = variable.index().checked_sub(first);
        if let Some(slot) = position.and_then(|position| values.get_mut(position)) {
            *slot = value;
        }
    }
    values
}
