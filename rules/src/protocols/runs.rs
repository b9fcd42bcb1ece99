//! Takes single steps of a system on concrete states.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use ghostlock_ir::{Id, IdVec};
use ghostlock_legacy::protocols::{Reach, RoleId, Snapshot, Stop, System, Variable};
use ghostlock_regions::CellSet;
use ghostlock_solver::{Input, Int, Register, Tape};
use hashbrown::HashMap;

use super::layout::{DEAD, Layout};
use super::vocabulary::Vocabulary;

/// How far apart objects lie in runs.
pub const SPACING: i128 = 1 << 21;

/// The address that runs give to the object with this position in [`System::addresses`].
pub fn address(position: usize) -> i128 {
    0x5011_2300 + SPACING * position as i128
}

/// Whether loads of weak atomics give old values in runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lag {
    /// They may.
    Any,
    /// They give the latest.
    Never,
}

/// What a run has met, so that no invariant can exclude it.
#[derive(Clone, Debug)]
pub enum Mishap {
    /// A race on these cells.
    Race(CellSet),
    /// A write out of order.
    Disorder,
}

#[derive(Clone, Debug)]
enum Source {
    Global(usize),
    Own(usize),
    Constant(i128),
    /// A counter of rounds, which is in the middle of its way or else near one of its ends.
    Jump(i128, Vec<i128>),
    Number,
    Lag,
    Mark,
    Coin,
}

/// How a run makes its free choices.
pub struct Chance {
    /// About how many rounds a long loop makes.
    pub rounds: u32,
    /// About how many accesses go by before one is marked.
    pub accesses: u32,
    landmarks: Vec<i128>,
}

#[derive(Default)]
struct Code {
    tape: Tape,
    sources: Vec<Source>,
}

type Updates = Vec<(Variable, Register)>;

struct Move {
    code: Code,
    guard: Register,
    updates: Updates,
    births: Vec<(RoleId, Register, Updates)>,
}

/// The accesses of a role, its marks and its disorders.
#[derive(Default)]
struct Watch {
    code: Code,
    accesses: Vec<(Reach, [Register; 2], Option<[Register; 2]>)>,
    marks: Vec<(Reach, Register, Option<[Register; 2]>)>,
    disorders: Vec<Register>,
}

/// A system, compiled.
pub struct Runner {
    pub layout: Layout,
    moves: IdVec<Stop, Vec<Move>>,
    watches: IdVec<RoleId, Watch>,
    pub chance: Chance,
    /// For the counters that short runs do not get to the end of, the farthest number of their kind.
    pub far_ends: BTreeMap<Variable, i128>,
    /// The variables that are computed from themselves.
    pub counters: BTreeSet<Variable>,
    results: Vec<i128>,
    pub random: Rng,
}

impl Runner {
    pub fn new(system: &System, vocabulary: &Vocabulary, lag: Lag) -> Self {
        let terms = &system.machine.terms;
        let mut known: HashMap<Int, Source> = HashMap::new();
        for (variable, declaration) in system.variables.iter() {
            let source = match (vocabulary.round_counters.get(&variable), declaration.owner) {
                (Some(bounds), _) => {
                    let landmarks = vocabulary.landmarks.get(&variable).into_iter().flatten();
                    Source::Jump(landmarks.max().map_or(0, |far| far / 2), bounds.clone())
                }
                (_, Some(role)) if system.is_per_thread(variable) => {
                    Source::Own(variable.index() - system.roles[role].variables.start)
                }
                _ => Source::Global(variable.index()),
            };
            known.insert(declaration.symbol, source);
        }
        let addresses = system.addresses.iter().enumerate();
        known.extend(addresses.map(|(at, object)| (object.1, Source::Constant(address(at)))));
        let lag = match lag {
            Lag::Any => Source::Lag,
            Lag::Never => Source::Constant(0),
        };
        known.extend(
            system
                .lag_choices
                .iter()
                .map(|&choice| (choice, lag.clone())),
        );
        let link = |code: &mut Code| {
            let source = |input: &Input| match input {
                Input::Integer(symbol) => known.get(symbol).cloned().unwrap_or(Source::Number),
                Input::Truth(choice) if system.mark_choices.contains(choice) => Source::Mark,
                Input::Truth(_) => Source::Coin,
            };
            code.sources = code.tape.inputs().iter().map(source).collect();
        };
        let mut moves: IdVec<Stop, Vec<Move>> = system.stops.ids().map(|_| Vec::new()).collect();
        for step in &system.steps {
            let mut code = Code::default();
            let compile = |tape: &mut Tape, values: &[(Variable, Int)]| -> Updates {
                let values = values.iter();
                values
                    .map(|&(variable, value)| (variable, tape.integer(terms, value)))
                    .collect()
            };
            let tape = &mut code.tape;
            let (guard, updates) = (
                tape.formula(terms, step.guard),
                compile(tape, &step.updates),
            );
            let births = step.births.iter();
            let births = births
                .map(|one| {
                    (
                        one.role,
                        tape.formula(terms, one.guard),
                        compile(tape, &one.values),
                    )
                })
                .collect();
            link(&mut code);
            moves[step.from].push(Move {
                code,
                guard,
                updates,
                births,
            });
        }
        let mut watches: IdVec<RoleId, Watch> = system
            .roles
            .ids()
            .map(|role| Watch::new(system, role))
            .collect();
        watches
            .values_mut()
            .iter_mut()
            .for_each(|watch| link(&mut watch.code));
        let landmarks = vocabulary.landmarks.values().flatten().copied();
        Self {
            layout: Layout::new(system, vocabulary),
            moves,
            watches,
            chance: Chance {
                rounds: 2,
                accesses: 2,
                landmarks: BTreeSet::from_iter(landmarks).into_iter().collect(),
            },
            far_ends: (vocabulary.landmarks.iter())
                .filter(|found| !vocabulary.round_counters.contains_key(found.0))
                .filter_map(|(&variable, values)| {
                    Some((variable, *values.last().filter(|&&far| far > 12)?))
                })
                .collect(),
            counters: &vocabulary.counters - &vocabulary.round_counters.keys().copied().collect(),
            results: Vec::new(),
            random: Rng::with_seed(1),
        }
    }

    /// The state at the start of the program.
    pub fn start(&self) -> Snapshot {
        let mut globals = vec![0; self.layout.globals];
        globals[self.layout.roles[RoleId::FIRST].place.index()] = 1;
        Snapshot {
            globals,
            threads: Vec::new(),
        }
    }

    /// How many stops there are.
    pub fn stop_count(&self) -> usize {
        self.moves.len()
    }

    /// How many steps start at a stop.
    pub fn move_count(&self, stop: Stop) -> usize {
        self.moves[stop].len()
    }

    /// How many free choices a step makes.
    pub fn choices(&self, stop: Stop, index: usize) -> usize {
        let sources = self.moves[stop][index].code.sources.iter();
        let is_fixed = |source: &&Source| {
            matches!(
                source,
                Source::Global(_) | Source::Own(_) | Source::Constant(_)
            )
        };
        sources.filter(|source| !is_fixed(source)).count()
    }

    /// Tries a step once, with random choices.
    pub fn attempt(
        &mut self,
        state: &Snapshot,
        thread: usize,
        stop: Stop,
        index: usize,
    ) -> Option<Snapshot> {
        let (step, layout) = (&self.moves[stop][index], &self.layout);
        step.code.run(
            state,
            thread,
            &mut self.random,
            &self.chance,
            &mut self.results,
        );
        if step.guard.read(&self.results) == 0 {
            return None;
        }
        let mut next = state.clone();
        let apply = |next: &mut Snapshot, thread, updates: &Updates| {
            for &(variable, register) in updates {
                let value = register.read(&self.results);
                let (low, high) = layout.ranges[variable.index()].unwrap_or((value, value));
                layout.set(next, thread, variable, value.clamp(low, high));
            }
        };
        apply(&mut next, thread, &step.updates);
        for (role, guard, values) in &step.births {
            if guard.read(&self.results) != 0 {
                (next.threads).push((*role, vec![DEAD; layout.roles[*role].variables.len()]));
                let newest = next.threads.len() - 1;
                apply(&mut next, newest, values);
            }
        }
        layout.normalise(&mut next);
        Some(next)
    }

    /// What is about to go wrong in a state, if random choices show it.
    pub fn mishap(&mut self, state: &Snapshot) -> Option<Mishap> {
        let mut pending = Vec::new();
        for actor in self.layout.actors(state) {
            if self.layout.stop(state, actor).is_none() {
                continue;
            }
            let (watch, results) = (&self.watches[actor.0], &mut self.results);
            watch
                .code
                .run(state, actor.1, &mut self.random, &self.chance, results);
            if watch.disorders.iter().any(|when| when.read(results) != 0) {
                return Some(Mishap::Disorder);
            }
            let place =
                |bytes: &Option<[Register; 2]>| bytes.map(|both| both.map(|one| one.read(results)));
            for (reach, _, bytes) in watch.marks.iter().filter(|mark| mark.1.read(results) != 0) {
                pending.push((actor, reach, place(bytes), None));
            }
            for (reach, [when, unaware], bytes) in &watch.accesses {
                if when.read(results) != 0 {
                    pending.push((actor, reach, place(bytes), Some(unaware.read(results) != 0)));
                }
            }
        }
        let mut racing = CellSet::new();
        for (first, earlier, bytes, about_to) in &pending {
            for (second, later, other, unaware) in &pending {
                let unordered = unaware.is_some_and(|unaware| unaware || about_to.is_some());
                let meet =
                    (bytes.zip(*other)).is_none_or(|(one, two)| one[0] < two[1] && two[0] < one[1]);
                if first != second && unordered && meet {
                    racing.union_with(&earlier.conflicts(later));
                }
            }
        }
        (!racing.is_empty()).then_some(Mishap::Race(racing))
    }
}

impl Watch {
    fn new(system: &System, role: RoleId) -> Self {
        let (terms, mut watch) = (&system.machine.terms, Self::default());
        let tape = &mut watch.code.tape;
        let place = |tape: &mut Tape, reach: &Reach| {
            (reach.bytes).map(|bytes| bytes.map(|bound| tape.integer(terms, bound)))
        };
        for access in system.accesses.iter().filter(|access| access.role == role) {
            let when = [access.when, access.unaware].map(|when| tape.formula(terms, when));
            (watch.accesses).push((access.reach.clone(), when, place(tape, &access.reach)));
        }
        for mark in system.marks.iter().filter(|mark| mark.role == role) {
            let when = tape.formula(terms, mark.when);
            (watch.marks).push((mark.reach.clone(), when, place(tape, &mark.reach)));
        }
        let disorders = system
            .disorders
            .iter()
            .filter(|disorder| disorder.0 == role);
        watch.disorders = disorders
            .map(|disorder| tape.formula(terms, disorder.1))
            .collect();
        watch
    }
}

impl Code {
    fn run(
        &self,
        state: &Snapshot,
        thread: usize,
        random: &mut Rng,
        chance: &Chance,
        results: &mut Vec<i128>,
    ) {
        let near = |random: &mut Rng, values: &[i128]| {
            random
                .choice(values)
                .map_or(0, |value| value + random.i128(-1..=1))
        };
        let input = |position: usize| match &self.sources[position] {
            &Source::Global(index) => state.globals[index],
            &Source::Own(index) => state.threads[thread].1[index],
            &Source::Constant(value) => value,
            Source::Jump(_, ends) if random.u32(..chance.rounds) == 0 => near(random, ends) + 1,
            &Source::Jump(middle, _) => middle,
            Source::Number => match random.u8(..12) {
                0 | 1 => random.i128(-2..64),
                2 => near(random, &chance.landmarks),
                3..=5 => random.i128(4..13),
                _ => random.i128(0..4),
            },
            Source::Lag if random.bool() => 0,
            Source::Lag if random.bool() => 1,
            Source::Lag => random.i128(2..9),
            Source::Mark => (random.u32(..chance.accesses) == 0).into(),
            Source::Coin => random.bool().into(),
        };
        self.tape.run(input, results);
    }
}
