//! A few arbitrary threads of each counted role, and facts about any two.

use ghostlock_ir::Id;
use ghostlock_solver::{Bool, Int, Model, Substitution, Terms};
use hashbrown::HashMap;

use super::{Meaning, RoleId, Stop, System, Variable};

/// How many threads of one role an obligation speaks of: one that steps, and two that a fact is of.
pub(super) const COPIES: usize = 3;

/// One of the arbitrary threads of a counted role. Different ones are different threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Thread {
    /// The role.
    pub role: RoleId,
    /// Which of its threads, from 0.
    pub copy: usize,
}

/// A fact about every state, for every choice of the threads that it mentions.
#[derive(Clone, Debug)]
pub struct Lemma {
    pub(super) threads: Vec<Thread>,
    pub(super) formula: Bool,
}

/// A concrete state, with some of the threads of the counted roles.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Snapshot {
    /// The variables that exist once.
    pub globals: Vec<i128>,
    /// For each thread, its role and the role's variables.
    pub threads: Vec<(RoleId, Vec<i128>)>,
}

/// A system, with symbols for the variables of each arbitrary thread.
pub struct Population<'s, 'a> {
    /// The system.
    pub system: &'s mut System<'a>,
    symbols: [Vec<Int>; COPIES],
    variables: HashMap<Int, (Variable, usize)>,
}

impl<'s, 'a> Population<'s, 'a> {
    pub(super) fn new(system: &'s mut System<'a>) -> Self {
        let mut variables = HashMap::new();
        let symbols = std::array::from_fn(|copy| {
            let declarations = system.variables.iter();
            let symbols = declarations.map(|(variable, declaration)| {
                let symbol = match copy > 0 && variable.index() >= system.globals {
                    true => system.machine.terms.fresh_int("other"),
                    false => declaration.symbol,
                };
                variables.entry(symbol).or_insert((variable, copy));
                symbol
            });
            symbols.collect()
        });
        Self {
            system,
            symbols,
            variables,
        }
    }

    /// The terms.
    pub fn terms(&mut self) -> &mut Terms {
        &mut self.system.machine.terms
    }

    /// A variable's value in a thread of its role. One that exists once is the same in all.
    pub fn symbol(&self, variable: Variable, copy: usize) -> Int {
        self.symbols[copy][variable.index()]
    }

    /// The variables that some formulas mention, each with the thread.
    pub(super) fn mentioned(&self, formulas: &[Bool]) -> Vec<(Variable, usize)> {
        let symbols = self.system.machine.terms.parts(&[], formulas).integers;
        let known = symbols
            .iter()
            .filter_map(|symbol| self.variables.get(symbol));
        known.copied().collect()
    }

    /// When a thread stands at one of some stops of its role.
    pub fn stands_at(&mut self, stops: impl IntoIterator<Item = Stop>, copy: usize) -> Bool {
        let mut ranges: Vec<(Int, i128, i128)> = Vec::new();
        for stop in stops {
            let halt = &self.system.stops[stop];
            match ranges.last_mut() {
                Some(range) if range.2 + 1 == halt.number => range.2 = halt.number,
                _ => {
                    let place = self.symbol(self.system.roles[halt.role].place, copy);
                    ranges.push((place, halt.number, halt.number));
                }
            }
        }
        let terms = self.terms();
        let ranges = ranges.into_iter();
        let cases: Vec<_> = ranges
            .map(|(place, low, high)| terms.between(low, place, high))
            .collect();
        terms.any(cases)
    }

    /// The lemma that says `fact` of the threads that exist, wherever all their variables in it
    /// matter. There is none if it speaks of more than two, or of something that is no variable.
    pub fn lemma(&mut self, fact: Bool) -> Option<Lemma> {
        let parts = self.terms().parts(&[], &[fact]);
        let is_known = |symbol: &Int| {
            self.variables.contains_key(symbol)
                || self.system.addresses.iter().any(|known| known.1 == *symbol)
        };
        if !parts.truths.is_empty() || !parts.integers.iter().all(is_known) {
            return None;
        }
        let (mut threads, mut conditions) = (Vec::new(), Vec::new());
        for (variable, copy) in self.mentioned(&[fact]) {
            let (system, declaration) = (&*self.system, &self.system.variables[variable]);
            let Some(role) = declaration.owner else {
                continue;
            };
            let is_place = declaration.meaning == Meaning::Place;
            if system.is_per_thread(variable) {
                threads.push(Thread { role, copy });
            } else if is_place {
                continue;
            }
            let stops = system.roles[role].stops.iter().copied();
            let live: Vec<_> = stops
                .filter(|&stop| is_place || system.stops[stop].live.contains(variable))
                .collect();
            conditions.push(self.stands_at(live, copy));
        }
        threads.sort_unstable();
        threads.dedup();
        let condition = self.terms().all(conditions);
        let formula = self.terms().implies(condition, fact);
        (threads.len() < COPIES).then_some(Lemma { threads, formula })
    }

    /// What holds of every state by the meaning of the variables, with `copies` of each role.
    pub(super) fn axioms(&mut self, copies: impl Fn(RoleId) -> usize) -> Vec<Bool> {
        let mut axioms = vec![self.system.axioms];
        for variable in self.system.variables.ids() {
            let declaration = self.system.variables[variable].clone();
            let copies = match declaration.owner {
                Some(role) if self.system.is_per_thread(variable) => copies(role),
                _ => 1,
            };
            for copy in 0..copies {
                let symbol = self.symbol(variable, copy);
                let machine = &mut self.system.machine;
                axioms.extend(declaration.range.map(|ty| machine.in_range(symbol, ty)));
                if let (Meaning::Place, Some(role)) = (declaration.meaning, declaration.owner) {
                    let first = if role == RoleId::FIRST { 2 } else { 0 };
                    let last = self.system.roles[role].stops.len() as i128;
                    axioms.push(self.terms().between(first, symbol, last));
                }
            }
        }
        for stop in self.system.stops.ids() {
            let halt = &self.system.stops[stop];
            let (Some(count), role) = (halt.count, halt.role) else {
                continue;
            };
            let mut known = self.terms().int(0);
            for copy in 0..copies(role) {
                let here = self.stands_at([stop], copy);
                let one = self.terms().indicator(here);
                known = self.terms().add(known, one);
            }
            let count = self.symbol(count, 0);
            axioms.push(self.terms().le(known, count));
        }
        axioms
    }

    /// The values of a thread's variables.
    pub(super) fn values(&self, thread: Thread) -> Vec<Int> {
        self.symbols[thread.copy][self.system.roles[thread.role].variables.clone()].to_vec()
    }

    /// The values of the variables that exist once.
    pub(super) fn globals(&self) -> Vec<Int> {
        self.symbols[0][..self.system.globals].to_vec()
    }

    /// Makes a substitution give a thread's variables some values.
    pub(super) fn bind(&self, substitution: &mut Substitution, thread: Thread, values: &[Int]) {
        for (symbol, &value) in self.values(thread).into_iter().zip(values) {
            substitution.bind(symbol, value);
        }
    }

    /// A substitution that gives every free choice in some terms a new symbol.
    pub(super) fn rechoose(&mut self, integers: &[Int], formulas: &[Bool]) -> Substitution {
        let parts = self.terms().parts(integers, formulas);
        let mut substitution = Substitution::new();
        for symbol in parts.integers {
            let is_address = self.system.addresses.iter().any(|known| known.1 == symbol);
            if !is_address && !self.variables.contains_key(&symbol) {
                substitution.bind(symbol, self.terms().fresh_int("choice"));
            }
        }
        for symbol in parts.truths {
            substitution.bind_truth(symbol, self.terms().fresh_bool("choice"));
        }
        substitution
    }

    /// The state that some terms describe in a model.
    pub(super) fn snapshot(
        &self,
        model: &Model,
        globals: &[Int],
        threads: impl IntoIterator<Item = (RoleId, Vec<Int>)>,
    ) -> Snapshot {
        let terms = &self.system.machine.terms;
        let numbers = |values: &[Int]| -> Vec<i128> {
            let values = values.iter();
            values
                .map(|&value| model.value(terms, value).unwrap_or(0))
                .collect()
        };
        let threads = threads.into_iter();
        Snapshot {
            globals: numbers(globals),
            threads: threads
                .map(|(role, values)| (role, numbers(&values)))
                .collect(),
        }
    }
}
