//! Finds a short cube that holds in one view of a state and in no view of a sample.

use std::collections::BTreeSet;
use std::rc::Rc;

use ghostlock_legacy::protocols::{Meaning, RoleId, Snapshot, Stop, System};
use hashbrown::HashMap;
use itertools::{Itertools, MinMaxResult};

use super::features::Feature;
use super::layout::Layout;
use super::literals::{Cube, Literal, Operand, Relation, Sum, View};
use super::samples::Samples;

/// How many views a table starts with. It gains those that refute a cube.
const FIRST_ROWS: usize = 192;
/// The most literals of a cube.
const LONGEST: usize = 7;
/// From how many literals a longer cube is grown.
const SEEDS: usize = 24;

/// A literal that holds in the view to exclude, and what it costs to use.
pub struct Candidate {
    pub literal: Literal,
    pub cost: i32,
    /// The bounds that it may be weakened to.
    pub bounds: Vec<i128>,
}

/// A sample, and some of its threads.
type Row = (usize, [usize; 2]);

/// Some views of the samples with threads of some roles, and which literals hold in each.
pub struct Table {
    roles: Vec<RoleId>,
    rows: Vec<Row>,
    /// For each literal, a bit for each row, and how many rows that covers.
    columns: HashMap<Literal, (Vec<u64>, usize)>,
}

/// The samples, and how to read them.
#[derive(Clone, Copy)]
pub struct Evidence<'e> {
    pub layout: &'e Layout,
    pub samples: &'e Samples,
}

/// The choices of different threads of some roles in a state.
pub fn thread_choices(state: &Snapshot, roles: &[RoleId]) -> Vec<[usize; 2]> {
    let of = |role: RoleId| {
        state
            .threads
            .iter()
            .positions(move |thread| thread.0 == role)
    };
    match *roles {
        [] => vec![[0, 0]],
        [role] => of(role).map(|thread| [thread, thread]).collect(),
        [first, second, ..] => (of(first).flat_map(|one| of(second).map(move |two| [one, two])))
            .filter(|pair| pair[0] != pair[1])
            .collect(),
    }
}

impl<'e> Evidence<'e> {
    fn view(self, (sample, threads): Row) -> View<'e> {
        let state = &self.samples.states[sample];
        View { state, threads }
    }

    /// The views in which some literals all hold, in the samples from `first` on.
    pub fn witnesses<'w>(
        self,
        roles: &'w [RoleId],
        literals: &'w [Literal],
        first: usize,
    ) -> impl Iterator<Item = Row> + use<'e, 'w> {
        let is_global = |literal: &&Literal| (0..2).all(|at| !literal.mentions(self.layout, at));
        let (global, local): (Vec<_>, Vec<_>) = literals.iter().partition(is_global);
        let holds = move |literals: &[&Literal], row| {
            literals
                .iter()
                .all(|literal| literal.holds(self.layout, self.view(row)))
        };
        (first..self.samples.states.len())
            .filter(move |&sample| holds(&global, (sample, [0, 0])))
            .flat_map(move |sample| {
                let choices = thread_choices(&self.samples.states[sample], roles);
                choices.into_iter().map(move |threads| (sample, threads))
            })
            .filter(move |&row| holds(&local, row))
    }
}

impl Table {
    pub fn new(roles: Vec<RoleId>, evidence: Evidence) -> Self {
        let all = evidence.witnesses(&roles, &[], 0).collect_vec();
        // A stride that shares no factor with the number of views of a state meets all its kinds.
        let stride = (all.len() / FIRST_ROWS) | 1;
        Self {
            rows: all.into_iter().step_by(stride).collect(),
            roles,
            columns: HashMap::new(),
        }
    }

    /// The cheapest cube that is found among some literals, and its cost, if that is below `limit`.
    pub fn cheapest(
        &mut self,
        evidence: Evidence,
        candidates: &[Candidate],
        limit: i32,
    ) -> Option<(i32, Vec<usize>)> {
        loop {
            for candidate in candidates {
                self.fill(evidence, &candidate.literal);
            }
            let columns = candidates
                .iter()
                .map(|one| &self.columns[&one.literal].0[..]);
            let (cost, chosen) = cover(&columns.collect_vec(), candidates, limit)?;
            let literals = chosen
                .iter()
                .map(|&at| candidates[at].literal.clone())
                .collect_vec();
            let witnesses = evidence.witnesses(&self.roles, &literals, 0);
            let witnesses = witnesses.step_by(7).take(6).collect_vec();
            if witnesses.is_empty() {
                return Some((cost, chosen));
            }
            self.rows.extend(witnesses);
        }
    }

    fn fill(&mut self, evidence: Evidence, literal: &Literal) {
        if !self.columns.contains_key(literal) {
            self.columns.insert(literal.clone(), Default::default());
        }
        if let Some((bits, filled)) = self.columns.get_mut(literal) {
            bits.resize(self.rows.len().div_ceil(64), 0);
            for (index, &row) in self.rows.iter().enumerate().skip(*filled) {
                let holds = literal.holds(evidence.layout, evidence.view(row));
                bits[index / 64] |= u64::from(holds) << (index % 64);
            }
            *filled = self.rows.len();
        }
    }
}

fn meet(left: &[u64], right: &[u64]) -> u32 {
    let mut common = 0;
    for index in 0..left.len() {
        common += (left[index] & right[index]).count_ones();
    }
    common
}

fn are_disjoint(columns: &[&[u64]], chosen: &[usize]) -> bool {
    let common = |index: usize| {
        chosen
            .iter()
            .fold(!0, |bits, &at| bits & columns[at][index])
    };
    !chosen.is_empty() && (0..columns[chosen[0]].len()).all(|index| common(index) == 0)
}

/// Some columns with no row in common: the cheapest one or two, or more that are chosen greedily.
/// The candidates are in the order of their costs.
fn cover(columns: &[&[u64]], candidates: &[Candidate], limit: i32) -> Option<(i32, Vec<usize>)> {
    let cost = |chosen: &[usize]| chosen.iter().map(|&at| candidates[at].cost).sum::<i32>();
    let (mut limit, mut best) = (limit, None);
    for first in 0..columns.len() {
        if cost(&[first]) < limit && are_disjoint(columns, &[first]) {
            (limit, best) = (cost(&[first]), Some(vec![first]));
        }
    }
    for first in 0..columns.len() {
        for second in first + 1..columns.len() {
            let both = candidates[first].cost + candidates[second].cost;
            if both >= limit {
                break;
            }
            if columns[first]
                .iter()
                .zip(columns[second])
                .all(|(one, two)| one & two == 0)
            {
                (limit, best) = (both, Some(vec![first, second]));
            }
        }
    }
    let cheapest = candidates.iter().take(3).map(|one| one.cost).sum::<i32>();
    for seed in (0..columns.len().min(SEEDS))
        .filter(|_| cheapest < limit)
        .collect_vec()
    {
        let (mut chosen, mut left) = (vec![seed], columns[seed].to_vec());
        let mut count = meet(&left, &left);
        while count > 0 && chosen.len() < LONGEST {
            // A literal that costs more has to rule out more.
            let worth = |at: usize| {
                let rest = meet(&left, columns[at]);
                (rest < count).then(|| {
                    (
                        (rest + 1) as i64 * i64::from(candidates[at].cost).pow(3),
                        at,
                    )
                })
            };
            let Some((_, next)) = (0..columns.len()).filter_map(worth).min() else {
                return best.map(|chosen| (limit, chosen));
            };
            left.iter_mut()
                .zip(columns[next])
                .for_each(|(word, other)| *word &= other);
            count = meet(&left, &left);
            chosen.push(next);
        }
        for position in (0..chosen.len()).rev().filter(|_| count == 0) {
            let removed = chosen.remove(position);
            if !are_disjoint(columns, &chosen) {
                chosen.insert(position, removed);
            }
        }
        if count == 0 && cost(&chosen) < limit {
            (limit, best) = (cost(&chosen), Some(chosen));
        }
    }
    best.map(|chosen| (limit, chosen))
}

/// The literals about a feature that hold where it has a value.
pub fn literals(feature: &Feature, value: i128) -> Vec<Candidate> {
    let bounds = &feature.bounds;
    let mut found = Vec::new();
    if !feature.is_equation {
        found.extend(
            bounds
                .iter()
                .find(|&&bound| bound >= value)
                .map(|&bound| (Relation::AtMost, bound, 0)),
        );
        found.extend(
            bounds
                .iter()
                .rfind(|&&bound| bound <= value)
                .map(|&bound| (Relation::AtLeast, bound, 0)),
        );
    }
    if bounds.contains(&value) && (!feature.is_equation || feature.sum.terms.len() == 1) {
        let is_odd = feature.sum.terms.len() > 1 && value != 0;
        found.push((Relation::Equal, value, if is_odd { 6 } else { 1 }));
    }
    let is_lone = feature.sum.terms.len() == 1 && bounds.len() <= 16;
    let others = bounds
        .iter()
        .filter(|&&bound| bound != value && (feature.is_equation || is_lone || bound == 0));
    found.extend(others.map(|&bound| (Relation::Differs, bound, 0)));
    let candidate = |(relation, bound, extra): (Relation, i128, i32)| Candidate {
        literal: Literal::Compare(feature.sum.clone(), relation, bound),
        cost: feature.cost + extra + i32::from(!feature.is_equation && bound.abs() > 1),
        bounds: bounds.clone(),
    };
    found.into_iter().map(candidate).collect()
}

/// Weakens each literal of a cube as far as the samples allow.
pub fn widen(system: &System, evidence: Evidence, cube: &mut Cube, bounds: &[Vec<i128>]) {
    let (layout, visited) = (evidence.layout, &evidence.samples.visited);
    for position in (0..cube.literals.len()).rev() {
        let mut others = cube.literals.clone();
        let mut literal = others.remove(position);
        let roles = cube.roles.clone();
        let views = evidence
            .witnesses(&roles, &others, 0)
            .map(|row| evidence.view(row));
        let unused = |role: RoleId, used: BTreeSet<Stop>| {
            let stops = layout.roles[role].stops.iter().copied();
            stops.filter(move |stop| visited.contains(stop) && !used.contains(stop))
        };
        match &mut literal {
            Literal::At {
                role,
                thread,
                stops,
            } => {
                let used = views
                    .filter_map(|view| layout.stop(view.state, (*role, view.threads[*thread])));
                *stops = unused(*role, used.collect())
                    .merge(stops.clone())
                    .dedup()
                    .collect();
            }
            Literal::Compare(sum, Relation::AtLeast, 1) if counted_stop(system, sum).is_some() => {
                let stop = counted_stop(system, sum).unwrap_or_default();
                let role = system.stops[stop].role;
                let count = |stop: Stop| {
                    system.stops[stop]
                        .count
                        .map(|count| Operand::Value(count, 0))
                };
                let mut used = BTreeSet::new();
                for view in views {
                    let is_used =
                        |stop: &&Stop| count(**stop).is_some_and(|one| one.value(layout, view) > 0);
                    used.extend(layout.roles[role].stops.iter().filter(is_used));
                }
                let stops = unused(role, used).merge([stop]).dedup();
                *sum = Sum::of(stops.filter_map(count).map(|operand| (operand, 1)));
            }
            Literal::Compare(sum, relation @ (Relation::AtMost | Relation::AtLeast), bound) => {
                let sign = if *relation == Relation::AtMost { 1 } else { -1 };
                let nearest = views
                    .filter_map(|view| Some(sign * sum.value(layout, view)?))
                    .min();
                let fitting = bounds[position].iter().map(|bound| sign * bound);
                let widest = fitting
                    .filter(|&far| nearest.is_some_and(|near| far < near))
                    .max();
                *bound = widest.map_or(*bound, |widest| sign * widest);
            }
            // A difference that misses one value may keep clear of a whole range around it.
            Literal::Compare(sum, relation @ Relation::Equal, bound) if sum.terms.len() == 2 => {
                let seen: BTreeSet<i128> =
                    views.filter_map(|view| sum.value(layout, view)).collect();
                let (below, above) = (
                    seen.range(..*bound).next_back(),
                    seen.range(*bound..).next(),
                );
                let fitting = bounds[position].iter().copied();
                let clear =
                    fitting.filter(|far| below < Some(far) && above.is_none_or(|near| far < near));
                if let MinMaxResult::MinMax(low, high) = clear.minmax() {
                    cube.literals
                        .push(Literal::Compare(sum.clone(), Relation::AtMost, high));
                    (*relation, *bound) = (Relation::AtLeast, low);
                }
            }
            Literal::Compare(..) => {}
        }
        cube.literals[position] = literal;
    }
    // Where a literal has come to allow every stop at which the others can hold, it says nothing.
    for position in (0..cube.literals.len()).rev() {
        let mut others = cube.literals.clone();
        if let Literal::At {
            role,
            thread,
            stops,
        } = others.remove(position)
        {
            let copy = if layout.roles[role].counted {
                thread
            } else {
                0
            };
            let own = others.iter().flat_map(|other| other.variables(layout));
            let own = own.filter(|&(variable, at)| {
                at == copy && system.variables[variable].owner == Some(role)
            });
            let own = own
                .map(|found| found.0)
                .filter(|&variable| variable != layout.roles[role].place)
                .collect_vec();
            let can_hold = |stop: &Stop| {
                own.iter()
                    .all(|&variable| system.stops[*stop].live.contains(variable))
            };
            let possible = layout.roles[role]
                .stops
                .iter()
                .copied()
                .filter(can_hold)
                .collect_vec();
            match stops.iter().copied().filter(can_hold).collect_vec() {
                _ if own.is_empty() => {}
                stops if stops == possible => cube.literals = others,
                stops => {
                    cube.literals[position] = Literal::At {
                        role,
                        thread,
                        stops,
                    }
                }
            }
        }
    }
}

/// The stop whose threads a sum counts, if that is all it does.
fn counted_stop(system: &System, sum: &Rc<Sum>) -> Option<Stop> {
    match sum.terms[..] {
        [(Operand::Value(variable, _), 1)] => match system.variables[variable].meaning {
            Meaning::Count(stop) => Some(stop),
            _ => None,
        },
        _ => None,
    }
}
