//! The sums that literals may bound: variables, differences, and what the samples keep constant.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use ghostlock_legacy::protocols::{Meaning, RoleId, Snapshot, Step, Stop, System, Variable};
use itertools::Itertools;

use super::equations::Equations;
use super::layout::{DEAD, Layout};
use super::literals::{Operand, Sum, View};
use super::runs::address;
use super::vocabulary::Vocabulary;

/// A variable with no more values than this may be compared with each.
const FEW_VALUES: usize = 6;
/// An equation that holds only at some stops is no accident if its factors are this small.
const SMALL_FACTOR: i128 = 64;

/// A sum, and what it may be compared with.
#[derive(Clone, Debug)]
pub struct Feature {
    pub sum: Rc<Sum>,
    /// The bounds, in order.
    pub bounds: Vec<i128>,
    /// Whether it is only asked to equal its one bound.
    pub is_equation: bool,
    /// How unlikely it is to matter.
    pub cost: i32,
}

/// The states that some equations hold in.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Context {
    Always,
    /// Those in which exactly these counters of the uncounted roles matter.
    Counting(Vec<Variable>),
    /// Those with a thread at a stop.
    At(Stop),
}

struct Fit {
    /// The operands; the first column is the constant one.
    columns: Vec<Operand>,
    equations: Equations,
}

/// What the samples have shown of a system's variables.
pub struct Features {
    vocabulary: Vocabulary,
    meanings: Vec<(Option<RoleId>, Meaning)>,
    /// The operands that always matter: stops and counts first, so that they define the rest.
    shared: Vec<Operand>,
    fits: BTreeMap<Context, Fit>,
    /// The values of each variable, as long as they are few.
    values: Vec<BTreeSet<i128>>,
    /// The least and the greatest value of each variable.
    extremes: Vec<(i128, i128)>,
    /// For counters that threads draw from until they are past an end: the counter, less what the
    /// threads that have stopped drawing may have overshot by.
    overshoots: Vec<(Variable, Vec<(Operand, i128)>)>,
}

/// The stops of counted roles from which no step changes a variable any more, if some step of
/// their role does.
fn stops_after(system: &System, variable: Variable) -> Vec<Stop> {
    let changes = |step: &&Step| step.updates.iter().any(|update| update.0 == variable);
    let mut before: BTreeSet<Stop> = system
        .steps
        .iter()
        .filter(changes)
        .map(|step| step.from)
        .collect();
    let roles: BTreeSet<RoleId> = before.iter().map(|&stop| system.stops[stop].role).collect();
    while let Some(step) =
        (system.steps.iter()).find(|step| before.contains(&step.to) && !before.contains(&step.from))
    {
        before.insert(step.from);
    }
    let stops = roles
        .iter()
        .flat_map(|&role| &system.roles[role].stops)
        .copied();
    stops
        .filter(|stop| !before.contains(stop) && system.stops[*stop].role != RoleId::FIRST)
        .collect()
}

impl Features {
    pub fn new(system: &System, vocabulary: Vocabulary) -> Self {
        let single = system.stops.iter().filter(|(_, halt)| halt.count.is_none());
        let stands = single.map(|(stop, halt)| Operand::Stands(halt.role, stop));
        let ownerless = system
            .variables
            .iter()
            .filter(|found| found.1.owner.is_none() && found.1.meaning != Meaning::Marked);
        let declarations = system.variables.values().iter();
        let overshoot = |(&variable, &stride): (&Variable, &i128)| {
            let is_drawn = matches!(system.variables[variable].meaning, Meaning::Memory(_))
                && vocabulary.counters.contains(&variable);
            let stops = is_drawn
                .then(|| stops_after(system, variable))
                .filter(|stops| !stops.is_empty())?;
            let counts = stops
                .into_iter()
                .map(|stop| match system.stops[stop].count {
                    Some(count) => (Operand::Value(count, 0), -stride),
                    None => (Operand::Stands(system.stops[stop].role, stop), -stride),
                });
            Some((
                variable,
                counts.chain([(Operand::Value(variable, 0), 1)]).collect(),
            ))
        };
        Self {
            overshoots: vocabulary.strides.iter().filter_map(overshoot).collect(),
            extremes: vec![(i128::MAX, i128::MIN); system.variables.len()],
            vocabulary,
            meanings: declarations
                .map(|found| (found.owner, found.meaning))
                .collect(),
            shared: stands
                .chain(ownerless.map(|found| Operand::Value(found.0, 0)))
                .collect(),
            fits: BTreeMap::new(),
            values: vec![BTreeSet::new(); system.variables.len()],
        }
    }

    fn variables(&self) -> impl Iterator<Item = (Variable, Option<RoleId>, Meaning)> {
        let numbered = (0..).map(Variable).zip(&self.meanings);
        numbered.map(|(variable, found)| (variable, found.0, found.1))
    }

    /// Takes in a sample.
    pub fn admit(&mut self, layout: &Layout, state: &Snapshot) {
        let view = |thread| View {
            state,
            threads: [thread; 2],
        };
        let owned = state
            .threads
            .iter()
            .flat_map(|(role, values)| layout.roles[*role].variables.clone().zip(values));
        for (index, &value) in state.globals.iter().enumerate().chain(owned) {
            if value != DEAD && self.values[index].len() <= FEW_VALUES {
                self.values[index].insert(value);
            }
            if value != DEAD {
                let (low, high) = self.extremes[index];
                self.extremes[index] = (low.min(value), high.max(value));
            }
        }
        self.fit(layout, Context::Always, view(0));
        let counters = self.vocabulary.counters.iter().copied().filter(|variable| {
            self.meanings[variable.0 as usize].0.is_some()
                && !layout.marks.contains_key(variable)
                && state
                    .globals
                    .get(variable.0 as usize)
                    .is_some_and(|&value| value != DEAD)
        });
        let counters = counters.collect_vec();
        if !counters.is_empty() {
            self.fit(layout, Context::Counting(counters), view(0));
        }
        for actor in layout.actors(state) {
            if let Some(stop) = layout.stop(state, actor) {
                self.fit(layout, Context::At(stop), view(actor.1));
            }
        }
    }

    fn fit(&mut self, layout: &Layout, context: Context, view: View) {
        if !self.fits.contains_key(&context) {
            let own = match &context {
                Context::Always => Vec::new(),
                Context::Counting(counters) => counters.clone(),
                Context::At(stop) => (self.variables())
                    .filter(|&(variable, owner, meaning)| {
                        owner.is_some_and(|role| layout.roles[role].stops.contains(stop))
                            && meaning != Meaning::Place
                            && !layout.marks.contains_key(&variable)
                            && layout.value(view.state, view.threads[0], variable) != DEAD
                    })
                    .map(|found| found.0)
                    .collect(),
            };
            let own = own.into_iter().map(|variable| Operand::Value(variable, 0));
            let columns = self.shared.iter().copied().chain(own).collect_vec();
            let equations = Equations::new(columns.len() + 1);
            self.fits
                .insert(context.clone(), Fit { columns, equations });
        }
        if let Some(Fit { columns, equations }) = self.fits.get_mut(&context) {
            let values = columns.iter().map(|operand| operand.value(layout, view));
            let row = [1].into_iter().chain(values).collect_vec();
            equations.admit(|column| row[column]);
        }
    }

    /// The features of a view of threads of some roles that are worth a look in one such view.
    pub fn of(&self, layout: &Layout, roles: &[RoleId], view: View) -> Vec<Feature> {
        let mut operands = Vec::new();
        for (variable, owner, meaning) in self.variables() {
            let is_global = (variable.0 as usize) < layout.globals;
            let threads = roles.iter().positions(|&role| Some(role) == owner);
            for thread in threads.chain(is_global.then_some(0)) {
                if Operand::Value(variable, thread).value(layout, view) != DEAD {
                    operands.push((variable, thread, meaning));
                }
            }
        }
        let mut features = Vec::new();
        for (position, &(variable, thread, meaning)) in operands.iter().enumerate() {
            let operand = Operand::Value(variable, thread);
            features.extend(self.plain(
                layout,
                operand,
                variable,
                meaning,
                operand.value(layout, view),
            ));
            for &(other, other_thread, _) in &operands[..position] {
                if self.vocabulary.related.contains(&(variable, other)) {
                    let terms = [(Operand::Value(other, other_thread), -1), (operand, 1)];
                    features.push(self.difference(Sum::of(terms), variable));
                }
            }
        }
        self.overshoots(&mut features);
        self.cycles(layout, view, &mut features);
        self.equations(layout, roles, view, &mut features);
        features
    }

    fn overshoots(&self, features: &mut Vec<Feature>) {
        for (variable, terms) in &self.overshoots {
            let stride = self.vocabulary.strides[variable];
            let ends = self.landmarks(*variable).map(|end| end + stride);
            features.push(Feature {
                sum: Sum::of(terms.iter().copied()),
                bounds: ends.sorted().dedup().collect(),
                is_equation: false,
                cost: 2,
            });
            let limits = self.variables().filter(|&(limit, owner, _)| {
                owner.is_none()
                    && limit != *variable
                    && self.vocabulary.related.contains(&(*variable, limit))
            });
            for (limit, ..) in limits {
                let terms = [(Operand::Value(limit, 0), -1)]
                    .into_iter()
                    .chain(terms.iter().copied());
                features.push(Feature {
                    cost: 5,
                    ..self.difference(Sum::of(terms), *variable)
                });
            }
        }
    }

    /// How far one index into a ring is ahead of another may be what some shared count says.
    fn cycles(&self, layout: &Layout, view: View, features: &mut Vec<Feature>) {
        let is_live = |variable: &&Variable| {
            view.state
                .globals
                .get(variable.0 as usize)
                .is_some_and(|&value| value != DEAD)
        };
        let indices = self.vocabulary.periods.keys().filter(is_live).collect_vec();
        for (&&first, &&second) in indices.iter().tuple_combinations() {
            let period = self.vocabulary.periods[&first];
            let counts = self.variables().filter(|&(count, _, meaning)| {
                matches!(meaning, Meaning::Gate(_) | Meaning::Memory(_))
                    && (count.0 as usize) < layout.globals
                    && self.vocabulary.counters.contains(&count)
                    && !indices.contains(&&count)
            });
            for ((count, ..), sign) in counts.cartesian_product([1, -1]) {
                let terms = [(count, sign), (second, -1), (first, 1)];
                features.extend([0, 1, period - 1].into_iter().unique().map(|bound| {
                    Feature {
                        sum: Rc::new(Sum {
                            terms: terms
                                .map(|(variable, factor)| (Operand::Value(variable, 0), factor))
                                .into(),
                            modulus: Some(period),
                        }),
                        bounds: vec![bound],
                        is_equation: true,
                        cost: 1,
                    }
                }));
            }
        }
    }

    fn landmarks(&self, variable: Variable) -> impl Iterator<Item = i128> {
        let landmarks = self
            .vocabulary
            .landmarks
            .get(&variable)
            .into_iter()
            .flatten();
        landmarks.flat_map(|&value| [value - 1, value, value + 1])
    }

    fn plain(
        &self,
        layout: &Layout,
        operand: Operand,
        variable: Variable,
        meaning: Meaning,
        value: i128,
    ) -> Option<Feature> {
        let seen = &self.values[variable.0 as usize];
        let (bounds, cost) = match meaning {
            Meaning::Place if variable.0 as usize >= layout.globals => return None,
            Meaning::Place => (vec![0], 2),
            Meaning::Count(_) => (vec![0, 1, 2], 1),
            // That some thread is marked says nothing of any given one, so it seldom helps.
            Meaning::Marked if seen.contains(&1) => (vec![0, 1], 1 + 8 * value.clamp(0, 1) as i32),
            _ => {
                let few = seen.iter().copied().filter(|_| seen.len() <= FEW_VALUES);
                let edges = few.flat_map(|value| [value - 1, value, value + 1]);
                // Short of a far landmark, a bound only says that no run has got there.
                let (low, high) = self.extremes[variable.0 as usize];
                let landmarks = self
                    .vocabulary
                    .landmarks
                    .get(&variable)
                    .into_iter()
                    .flatten();
                let landmarks = landmarks.flat_map(|&value| match value {
                    _ if value > high.saturating_add(1) => value + 1..=value + 1,
                    _ if value < low.saturating_sub(1) => value - 1..=value - 1,
                    _ => value - 1..=value + 1,
                });
                let bounds = edges.chain(landmarks).chain(-1..=1);
                (bounds.sorted().dedup().collect(), 1)
            }
        };
        Some(Feature {
            sum: Sum::of([(operand, 1)]),
            bounds,
            is_equation: meaning == Meaning::Place,
            cost,
        })
    }

    fn difference(&self, sum: Rc<Sum>, variable: Variable) -> Feature {
        let gaps = self.vocabulary.gaps.get(&variable).into_iter().flatten();
        let far = gaps.flat_map(|&value| [value - 1, value, value + 1]);
        let bounds = far.flat_map(|value| [value, -value]).chain(-2..=2);
        Feature {
            sum,
            bounds: bounds.sorted().dedup().collect(),
            is_equation: false,
            cost: 2,
        }
    }

    /// Adds the equations of the contexts that a view is in.
    fn equations(
        &self,
        layout: &Layout,
        roles: &[RoleId],
        view: View,
        features: &mut Vec<Feature>,
    ) {
        let mut known = BTreeSet::new();
        for (context, fit) in &self.fits {
            let stands = |actor| matches!(context, Context::At(stop) if layout.stop(view.state, actor) == Some(*stop));
            let single = layout.roles.iter().filter(|role| !role.1.counted);
            let applies = !matches!(context, Context::At(_))
                || single.into_iter().any(|role| stands((role.0, 0)));
            let threads =
                (0..roles.len()).filter(|&thread| stands((roles[thread], view.threads[thread])));
            for thread in threads.chain(applies.then_some(0)) {
                for equation in &fit.equations.basis {
                    let is_general = *context == Context::Always;
                    let (constant, terms): (Vec<_>, Vec<_>) =
                        equation.iter().partition(|term| term.0 == 0);
                    let bound = constant.first().map_or(0, |term: &(usize, i128)| -term.1);
                    let terms =
                        terms
                            .iter()
                            .map(|&(column, factor)| match fit.columns[column - 1] {
                                Operand::Value(variable, _)
                                    if variable.0 as usize >= layout.globals =>
                                {
                                    (Operand::Value(variable, thread), factor)
                                }
                                operand => (operand, factor),
                            });
                    let sum = Sum::of(terms);
                    let is_small = sum.terms.iter().all(|term| term.1.abs() <= SMALL_FACTOR);
                    let is_new = sum.terms.len() > usize::from(!is_general)
                        && known.insert((sum.clone(), bound));
                    // An address is a constant of the samples alone.
                    let is_address = |term: &(Operand, i128)| {
                        (address(0)..2 * address(0)).contains(&term.1.abs())
                    };
                    if is_new && (is_small || (is_general && !sum.terms.iter().any(is_address))) {
                        features.push(Feature {
                            cost: if is_general {
                                -3
                            } else {
                                2 + sum.terms.len() as i32 / 2
                            },
                            sum,
                            bounds: vec![bound],
                            is_equation: true,
                        });
                    }
                }
            }
        }
    }
}
