//! Chooses the races to show, and words them.
//!
//! The cause of a race is an access that lacks protection. Each replayed race that is shown
//! has such a line that no earlier one has. A variable with no replayed race
//! gets one finding.

use std::collections::{BTreeMap, BTreeSet};

use ghostlock_explore::{Fault, FaultKind, Goal, Party};
use ghostlock_facts::audit::{Access, AccessFacts, Site, VariableId};
use ghostlock_ir::{AccessKind, LockMode, Operation, Point};
use ghostlock_legacy::permission::Action;
use ghostlock_regions::CellSet;
use ghostlock_rules::findings::data_race::{self, Habit, RULE, Race, Races, Side};
use ghostlock_rules::findings::{Strength, threads::Threads};

use super::orders::Advisor;
use super::scene::{Scene, held_name, number_threads, site_of};
use super::suspicion::Outcome;
use crate::{Confidence, Finding, Location, Place};

/// No more replayed races than this are shown for one variable.
const MOST_SHOWN: usize = 4;
/// A finding names no more other accesses than this.
const MOST_RELATED: usize = 3;
/// A lock that is held at this many of a variable's lines, and at most of them, is taken to be its own.
const SETTLED_HABIT: usize = 3;

pub(super) struct RaceAudit<'a> {
    scene: &'a Scene<'a>,
    facts: &'a AccessFacts,
    open: &'a CellSet,
    derived: Races,
}

/// One of the two accesses of a finding.
struct End {
    site: Site,
    kind: AccessKind,
    locks: Vec<(String, LockMode)>,
}

type Line = (String, u32);

fn line(place: &Place) -> Line {
    (place.file.clone(), place.line)
}

impl<'a> RaceAudit<'a> {
    pub fn new(
        scene: &'a Scene,
        facts: &'a AccessFacts,
        threads: &Threads,
        open: &'a CellSet,
    ) -> Self {
        let mut derived = data_race::candidates(scene.catalog, facts, threads);
        // A write stands for its line.
        let key = |race: &Race| {
            let access = &facts.accesses[race.sides[0].access];
            (race.variable, access.place.file, access.place.line)
        };
        let reads = |race: &Race| facts.accesses[race.sides[0].access].kind == AccessKind::Read;
        derived
            .races
            .sort_by_key(|race| (race.strength, reads(race), race.sides));
        let mut seen = BTreeSet::new();
        derived.races.retain(|race| seen.insert(key(race)));
        Self {
            scene,
            facts,
            open,
            derived,
        }
    }

    fn access(&self, side: Side) -> &'a Access {
        &self.facts.accesses[side.access]
    }

    fn points(&self, race: &Race) -> [Point; 2] {
        race.sides
            .map(|side| self.scene.catalog[self.access(side).site].point)
    }

    /// The pairs to steer to, the strongest first.
    pub fn goals(&self) -> impl Iterator<Item = Goal> {
        let pairs = self.derived.races.iter().map(|race| self.points(race));
        pairs.map(|[first, second]| Goal::Race(first.min(second), first.max(second)))
    }

    /// The replayed races on cells that no proof has closed.
    fn replayed<'o>(&self, outcome: &Outcome<'o>) -> Vec<&'o Fault> {
        let mut faults: Vec<&Fault> = outcome.faults(FaultKind::Race).collect();
        let points: BTreeSet<Point> = faults.iter().flat_map(|it| it.points()).collect();
        let typing = self.scene.catalog.outline.typing;
        let traces = self.scene.traces.values().iter().flatten();
        let events = traces
            .filter(|_| !points.is_empty())
            .flat_map(|trace| trace.events());
        let open = events.filter(|event| {
            matches!(event.action, Action::Access { cells, .. }
                if points.contains(&event.point) && !typing.cell_set(cells).is_disjoint(self.open))
        });
        let open: BTreeSet<Point> = open.map(|event| event.point).collect();
        faults.retain(|fault| fault.points().any(|point| open.contains(&point)));
        faults
    }

    /// A race in a program with no open cell is a bug in the checker or in the search.
    pub fn contradiction(&self, outcome: &Outcome) -> Option<Location> {
        let fault = outcome
            .faults(FaultKind::Race)
            .next()
            .filter(|_| self.open.is_empty())?;
        let label = format!(
            "a schedule shows a race on `{}` that the proof excludes: do not rely on the proof, and please report this",
            fault.subject
        );
        Some(Location::new(
            self.scene.place(&site_of(&fault.parties[1])),
            label,
        ))
    }

    pub fn findings(&self, outcome: &Outcome, advisor: &mut Advisor) -> Vec<Finding> {
        let mut variables: BTreeMap<Point, BTreeSet<VariableId>> = BTreeMap::new();
        for access in &self.facts.accesses {
            let point = self.scene.catalog[access.site].point;
            variables.entry(point).or_default().insert(access.variable);
        }
        let mut replayed: BTreeMap<(Option<VariableId>, &str), Vec<&Fault>> = BTreeMap::new();
        for fault in self.replayed(outcome) {
            let mut at = fault.points().filter_map(|point| variables.get(&point));
            let common = at
                .next()
                .map(|first| at.fold(first.clone(), |all, it| &all & it));
            let common = common.unwrap_or_default();
            let named = common
                .iter()
                .find(|&&it| self.facts.name(it) == fault.subject);
            let variable = named
                .or(common.first().filter(|_| common.len() == 1))
                .copied();
            let name = variable.map_or(&*fault.subject, |it| self.facts.name(it));
            replayed.entry((variable, name)).or_default().push(fault);
        }
        let (mut findings, mut shown) = (Vec::new(), BTreeSet::new());
        for ((variable, name), faults) in &replayed {
            let habit = variable.and_then(|it| self.derived.habits.get(&it));
            findings.extend(self.confirmed(name, habit, faults, &mut shown, advisor));
        }
        findings.sort_by(|first, second| first.locations.cmp(&second.locations));
        let mut suspected: BTreeMap<VariableId, Vec<(Strength, &Race)>> = BTreeMap::new();
        for race in &self.derived.races {
            if !replayed.contains_key(&(Some(race.variable), self.facts.name(race.variable))) {
                let strength = match outcome.has_tested(&self.points(race)) {
                    true => Strength::Possible,
                    false => race.strength,
                };
                suspected
                    .entry(race.variable)
                    .or_default()
                    .push((strength, race));
            }
        }
        let mut suspected: Vec<_> = suspected.into_values().collect();
        suspected
            .iter_mut()
            .for_each(|races| races.sort_by_key(|it| it.0));
        suspected.sort_by_key(|races| (races[0].0, self.rank(races[0].1)));
        let likely = suspected.partition_point(|races| races[0].0 == Strength::Likely);
        suspected.truncate(likely + super::MOST_POSSIBLE);
        // Variables that the same two functions race on lack the same lock.
        let mut causes: BTreeMap<_, Vec<&[(Strength, &Race)]>> = BTreeMap::new();
        let mut order = Vec::new();
        for races in &suspected {
            let function = |point: Point| self.scene.program.original(point.function);
            let mut functions = self.points(races[0].1).map(function);
            functions.sort();
            let alike = causes.entry((races[0].0, functions)).or_default();
            order.extend(alike.is_empty().then_some((races[0].0, functions)));
            alike.push(races);
        }
        for alike in order.iter().map(|cause| &causes[cause]) {
            let mut finding = self.suspected(alike[0]);
            let others = alike[1..]
                .iter()
                .map(|races| self.facts.name(races[0].1.variable));
            let others: Vec<&str> = others.collect();
            if !others.is_empty() {
                finding
                    .notes
                    .push(format!("the same functions race on {}", listed(&others)));
            }
            findings.push(finding);
        }
        findings
    }

    /// A race is the more telling, the more regular the habit that it breaks.
    fn rank(&self, race: &Race) -> impl Ord + use<> {
        let habit = self.derived.habits.get(&race.variable);
        let regularity = habit.map_or(0, |habit| 100 * habit.held / (habit.lines + 1));
        let [own, other] = race.sides.map(|side| self.access(side));
        (
            std::cmp::Reverse(regularity),
            own.aim.max(other.aim),
            own.kind == AccessKind::Read,
            own.place,
        )
    }

    fn confirmed(
        &self,
        name: &str,
        habit: Option<&Habit>,
        faults: &[&Fault],
        shown: &mut BTreeSet<Line>,
        advisor: &mut Advisor,
    ) -> Vec<Finding> {
        let is_settled = habit.is_some_and(|it| it.held >= SETTLED_HABIT && 2 * it.held > it.lines);
        let place = |party: &Party| self.scene.place(&site_of(party));
        let causes = |fault: &Fault| -> BTreeSet<Line> {
            let some_bare = fault.parties.iter().any(|party| party.locks.is_empty());
            let lacking = fault
                .parties
                .iter()
                .filter(|it| !(is_settled && some_bare) || it.locks.is_empty());
            lacking.map(|party| line(&place(party))).collect()
        };
        let mut findings = Vec::new();
        while findings.len() < MOST_SHOWN {
            let best = faults.iter().min_by_key(|fault| {
                let fresh = causes(fault).difference(shown).count();
                let reads = fault
                    .parties
                    .iter()
                    .filter(|it| it.access == Some(AccessKind::Read));
                (std::cmp::Reverse(fresh), reads.count(), fault.steps.len())
            });
            let Some(fault) = best.filter(|fault| !causes(fault).is_subset(shown)) else {
                break;
            };
            shown.extend(causes(fault));
            let mut ends = [0, 1].map(|index| {
                let party = &fault.parties[index];
                End {
                    site: site_of(party),
                    kind: party.access.unwrap_or(AccessKind::Write),
                    locks: party
                        .locks
                        .iter()
                        .map(|it| (it.name.clone(), it.mode))
                        .collect(),
                }
            });
            ends.sort_by_key(|end| {
                (
                    end.locks.len(),
                    end.kind == AccessKind::Read,
                    self.scene.place(&end.site),
                )
            });
            let mut finding = self.finding(name, habit, &ends);
            self.scene.confirm(&mut finding, fault);
            advisor.advise(&mut finding, fault);
            findings.push(finding);
        }
        let others = faults.iter().flat_map(|fault| {
            let causes = causes(fault);
            fault
                .parties
                .iter()
                .map(place)
                .filter(move |it| causes.contains(&line(it)))
        });
        let others: BTreeSet<Place> = others.collect();
        let mut named = shown.clone();
        let others = others.into_iter().filter(|it| named.insert(line(it)));
        if let Some(last) = findings.last_mut() {
            add_others(last, others.collect(), "races too");
        }
        findings
    }

    /// The finding for the first of some candidates on one variable.
    fn suspected(&self, races: &[(Strength, &Race)]) -> Finding {
        let ((strength, race), catalog) = (races[0], self.scene.catalog);
        let ends = race.sides.map(|side| {
            let access = self.access(side);
            let outer = self
                .scene
                .held_on_route(side.thread, access.step.function, side.way);
            let held = outer.iter().chain(access.holds.iter());
            let locks: BTreeSet<_> = held.map(|it| (it.lock, it.mode)).collect();
            End {
                site: catalog[access.site].clone(),
                kind: access.kind,
                locks: locks
                    .into_iter()
                    .map(|it| (catalog[it.0].name.clone(), it.1))
                    .collect(),
            }
        });
        let habit = self.derived.habits.get(&race.variable);
        let mut finding = self.finding(self.facts.name(race.variable), habit, &ends);
        finding.confidence = match strength {
            Strength::Likely => Confidence::Likely,
            _ => Confidence::Possible,
        };
        for (side, end) in race.sides.iter().zip(&ends) {
            let points: Vec<Point> = end.site.points().collect();
            let locks = end.locks.iter().map(|(name, mode)| held_name(name, *mode));
            let path = self
                .scene
                .thread_path(side.thread, side.way, &points, locks.collect());
            finding.threads.push(path);
        }
        number_threads(&mut finding.threads);
        let alike = races.iter().filter(|it| it.0 == strength);
        let others = alike.map(|it| self.scene.context.place(self.access(it.1.sides[0]).place));
        let is_new = |place: &Place| {
            finding
                .locations
                .iter()
                .all(|it| line(&it.place) != line(place))
        };
        let others = others.filter(is_new).collect();
        add_others(&mut finding, others, "may race too");
        finding
    }

    fn finding(&self, name: &str, habit: Option<&Habit>, ends: &[End; 2]) -> Finding {
        // A model names the state that a library function keeps `@function`.
        let keeper = name
            .strip_prefix('@')
            .and_then(|it| it.split(['.', '[', '#']).next());
        let operation = |end: &End| Some(&self.scene.program.statement(end.site.point)?.operation);
        let is_atomic = |end: &End| matches!(operation(end), Some(Operation::Atomic { .. }));
        let frees = |end: &End| {
            matches!(
                operation(end),
                Some(Operation::Free { .. } | Operation::Reallocate { .. })
            )
        };
        let location = |end: &End| {
            let verb = match (operation(end), end.kind) {
                _ if frees(end) => "freed".to_owned(),
                (Some(Operation::Atomic { .. }), AccessKind::Read) => "read atomically".to_owned(),
                (Some(Operation::Atomic { .. }), _) => "written atomically".to_owned(),
                (Some(Operation::Library { call, .. }), kind) => {
                    format!(
                        "{} by `{}`",
                        participle(kind),
                        self.scene.function_name(call.function)
                    )
                }
                (_, kind) => participle(kind).to_owned(),
            };
            let locks: Vec<_> = end.locks.iter().map(|it| held_name(&it.0, it.1)).collect();
            let label = match locks.is_empty() {
                true => format!("{verb} with no lock held"),
                false => format!("{verb} under `{}`", locks.join("`, `")),
            };
            Location::new(self.scene.place(&end.site), label)
        };
        let only_reads = |end: &End| {
            end.kind == AccessKind::Write && end.locks.iter().any(|it| it.1 == LockMode::Shared)
        };
        let usual = habit.map(|habit| &self.scene.catalog[habit.lock].name);
        let help = match usual {
            _ if keeper.is_some() => {
                "use the function's reentrant form, or call it under one lock".to_owned()
            }
            _ if ends.iter().any(frees) => {
                "free the object only when no other thread can be using it".to_owned()
            }
            _ if ends.iter().any(only_reads) => format!("take the write lock to write `{name}`"),
            _ if ends.iter().any(is_atomic) => format!("make every access to `{name}` atomic"),
            _ if ends.iter().all(|end| !end.locks.is_empty()) => {
                "the two threads hold different locks: use the same one at both accesses".to_owned()
            }
            Some(lock) => format!("hold `{lock}` at both accesses"),
            None => format!("guard `{name}` with one lock at every access, or make it atomic"),
        };
        let note = habit
            .zip(usual)
            .filter(|it| it.0.held < it.0.lines)
            .map(|(habit, lock)| {
                format!(
                    "`{name}` is under `{lock}` at {} of {} accesses",
                    habit.held, habit.lines
                )
            });
        Finding {
            rule: RULE.name.into(),
            message: match keeper {
                Some(function) => format!("data race on the state that `{function}` keeps"),
                None => format!("data race on `{name}`"),
            },
            subject: name.into(),
            locations: ends.iter().map(location).collect(),
            notes: note.into_iter().collect(),
            help: Some(help),
            ..Finding::default()
        }
    }
}

fn listed(names: &[&str]) -> String {
    let shown = names[..names.len().min(MOST_RELATED)].join("`, `");
    match names.len().saturating_sub(MOST_RELATED) {
        0 => format!("`{shown}`"),
        more => format!("`{shown}` and {more} more"),
    }
}

fn participle(kind: AccessKind) -> &'static str {
    match kind {
        AccessKind::Read => "read",
        AccessKind::Write => "written",
    }
}

fn add_others(finding: &mut Finding, places: Vec<Place>, label: &str) {
    let more = places.len().saturating_sub(MOST_RELATED);
    let named = places.into_iter().take(MOST_RELATED);
    finding
        .related
        .extend(named.map(|it| Location::new(it, label)));
    match more {
        0 => {}
        1 => finding.notes.push("one more line is involved".to_owned()),
        _ => finding
            .notes
            .push(format!("{more} more lines are involved")),
    }
}
