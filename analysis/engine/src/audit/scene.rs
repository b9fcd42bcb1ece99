//! Words sites, call paths and schedules as a report has them.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use ghostlock_explore::{Fault, Party};
use ghostlock_facts::audit::{CallFacts, Catalog, Held, Site, Way, own_point};
use ghostlock_facts::claims::Step;
use ghostlock_ir::{AccessKind, Function, FunctionId, LockMode, Point, Program};
use ghostlock_legacy::permission::{Action, Traces};

use crate::context::Context;
use crate::{Confidence, Finding, Location, Place, ThreadPath};

/// A function of more steps than this does more than wrap an operation on a lock.
const LARGEST_WRAPPER: usize = 60;

/// A program with one set of traces.
pub(super) struct Scene<'a> {
    pub context: &'a Context<'a>,
    pub program: &'a Program,
    pub catalog: &'a Catalog<'a>,
    pub traces: &'a Traces,
    calls: &'a CallFacts,
    /// The positions in `calls` of each function's calls.
    calls_by: BTreeMap<FunctionId, Vec<usize>>,
}

/// How a thread of a schedule has got to its part.
pub(super) fn site_of(party: &Party) -> Site {
    Site {
        calls: party.calls.clone(),
        point: party.point,
    }
}

/// Whether a thread of a schedule is at a site.
pub(super) fn is_at(party: &Party, site: &Site) -> bool {
    party.point == site.point && party.calls.ends_with(&site.calls)
}

/// The name of a held lock, with its mode if that is shared.
pub(super) fn held_name(name: &str, mode: LockMode) -> String {
    match mode {
        LockMode::Shared => format!("{name} (to read)"),
        LockMode::Exclusive => name.to_owned(),
    }
}

impl<'a> Scene<'a> {
    pub fn new(
        context: &'a Context<'a>,
        catalog: &'a Catalog<'a>,
        traces: &'a Traces,
        calls: &'a CallFacts,
    ) -> Self {
        let mut calls_by: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (position, row) in calls.call.iter().enumerate() {
            calls_by.entry(row.0.function).or_default().push(position);
        }
        Self {
            context,
            program: context.program,
            catalog,
            traces,
            calls,
            calls_by,
        }
    }

    /// Where the program starts.
    pub fn first_point(&self) -> Point {
        Point {
            function: self.program.start,
            block: Function::ENTRY,
            index: 0,
        }
    }

    /// The name that the user gave a function.
    pub fn function_name(&self, function: FunctionId) -> &'a str {
        let name = &self.program.functions[self.program.original(function)].name;
        match name.split(['@', '#']).next() {
            Some("") | None => "main",
            Some(written) => written,
        }
    }

    /// Where a site is in the user's source.
    pub fn place(&self, site: &Site) -> Place {
        self.context.point(own_point(self.program, site))
    }

    pub fn site(&self, step: Step) -> Option<Site> {
        let trace = self.traces[step.function].as_ref()?;
        let event = trace.events().get(step.position as usize)?;
        Some(Site::new(trace, event.frame, event.point))
    }

    /// Whether a function does one thing with a lock, and writes nothing much else.
    pub fn is_wrapper(&self, function: FunctionId) -> bool {
        let Some(trace) = &self.traces[function] else {
            return false;
        };
        let (mut acquires, mut releases, mut writes) = (false, false, BTreeSet::new());
        for event in trace.events() {
            match event.action {
                Action::Acquire { .. } => acquires = true,
                Action::Release { waits: false, .. } => releases = true,
                Action::Access {
                    kind: AccessKind::Write,
                    atomic: false,
                    ..
                } => _ = writes.insert(event.point),
                _ => {}
            }
        }
        !(acquires && releases) && writes.len() <= 1 && trace.steps() <= LARGEST_WRAPPER
    }

    /// The point of a site that a reader would blame: the call of a wrapper, and not its inside.
    pub fn blamed(&self, site: &Site) -> Point {
        let points: Vec<Point> = site.points().collect();
        let own = own_point(self.program, site);
        let mut depth = points.iter().rposition(|&it| it == own).unwrap_or(0);
        while depth > 0
            && self.is_wrapper(points[depth].function)
            && !self.program.functions[points[depth - 1].function].generated
        {
            depth -= 1;
        }
        points[depth]
    }

    /// The place to blame for an operation on a lock, then the places inside its wrappers.
    pub fn locations(&self, site: &Site, label: &str) -> Vec<Location> {
        let (blamed, own) = (self.blamed(site), own_point(self.program, site));
        let mut locations = vec![Location::new(self.context.point(blamed), label)];
        if own != blamed {
            let inside = format!("inside `{}`", self.function_name(own.function));
            locations.push(Location::new(self.context.point(own), inside));
        }
        locations
    }

    /// Where a held lock was acquired.
    pub fn acquisition(&self, held: Held) -> Location {
        let place = self.context.point(self.blamed(&self.catalog[held.site]));
        let name = &self.catalog[held.lock].name;
        Location::new(place, format!("`{name}` is acquired here"))
    }

    /// The shortest path of calls, each no further than `way`, from one function to another.
    pub fn route(&self, from: FunctionId, to: FunctionId, way: Way) -> Vec<Point> {
        let rows = self.shortest_calls(from, to, way).into_iter();
        let sites: Vec<Site> = rows
            .filter_map(|row| self.site(self.calls.call[row].0))
            .collect();
        sites.iter().flat_map(Site::points).collect()
    }

    /// The locks that are held at the calls of that path.
    pub fn held_on_route(&self, from: FunctionId, to: FunctionId, way: Way) -> Vec<Held> {
        let rows = self.shortest_calls(from, to, way).into_iter();
        rows.flat_map(|row| self.calls.call[row].3.iter().copied())
            .collect()
    }

    /// The positions in `calls` of that path's calls, outermost first.
    fn shortest_calls(&self, from: FunctionId, to: FunctionId, way: Way) -> Vec<usize> {
        let mut came_by: BTreeMap<FunctionId, Option<usize>> = BTreeMap::from([(from, None)]);
        let mut queue = VecDeque::from([from]);
        while let Some(function) = queue.pop_front().filter(|_| !came_by.contains_key(&to)) {
            for &row in self.calls_by.get(&function).into_iter().flatten() {
                let (_, callee, own_way, ..) = self.calls.call[row];
                if own_way <= way && !came_by.contains_key(&callee) {
                    came_by.insert(callee, Some(row));
                    queue.push_back(callee);
                }
            }
        }
        let before = |function| came_by.get(&function).copied().flatten();
        let caller = |row: &usize| before(self.calls.call[*row].0.function);
        let mut rows: Vec<usize> = std::iter::successors(before(to), caller).collect();
        rows.reverse();
        rows
    }

    fn call_path(&self, points: impl Iterator<Item = Point>) -> Vec<Location> {
        let written = points.filter(|at| !self.program.functions[at.function].generated);
        let named =
            |at: Point| Location::new(self.context.point(at), self.function_name(at.function));
        written.map(named).collect()
    }

    /// Where a thread is spawned, unless that is outside the program.
    fn spawn_place(&self, point: Point) -> Option<Place> {
        (point.function != self.program.start).then(|| self.context.point(point))
    }

    /// How a thread may come to some points, of which the first is in a traced function.
    pub fn thread_path(
        &self,
        thread: FunctionId,
        way: Way,
        points: &[Point],
        locks_held: Vec<String>,
    ) -> ThreadPath {
        let route = points
            .first()
            .map(|it| self.route(thread, it.function, way));
        let spawn = self.calls.spawn.iter().find(|row| row.1 == thread);
        ThreadPath {
            thread: self.function_name(thread).to_owned(),
            spawned_at: spawn.and_then(|row| self.spawn_place(self.site(row.0)?.point)),
            calls: self.call_path(route.into_iter().flatten().chain(points.iter().copied())),
            locks_held,
        }
    }

    /// Makes a finding `confirmed` by a replayed schedule.
    pub fn confirm(&self, finding: &mut Finding, fault: &Fault) {
        let name = |thread: u32| fault.threads[thread as usize].clone();
        let path = |party: &Party| ThreadPath {
            thread: name(party.thread),
            spawned_at: party.spawned_at.and_then(|at| self.spawn_place(at)),
            calls: self.call_path(site_of(party).points()),
            locks_held: (party.locks.iter().map(|it| held_name(&it.name, it.mode))).collect(),
        };
        // A step inside a model's body stands at the call that the thread is making.
        let place = |step: &ghostlock_explore::Step| {
            let mut parties = fault.parties.iter();
            let party = parties.find(|it| (it.thread, it.point) == (step.thread, step.point));
            party.map_or_else(
                || self.context.point(step.point),
                |it| self.place(&site_of(it)),
            )
        };
        let steps = fault.steps.iter().map(|step| crate::Step {
            thread: name(step.thread),
            place: place(step),
            action: step.text.clone(),
        });
        let mut seen = BTreeSet::new();
        let parties = fault.parties.iter().filter(|it| seen.insert(it.thread));
        finding.confidence = Confidence::Confirmed;
        finding.threads = parties.map(path).collect();
        finding.schedule = steps.collect();
    }
}

/// Tells apart the threads of a finding that run one function.
pub(super) fn number_threads(threads: &mut [ThreadPath]) {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    for path in threads {
        let count = counts.entry(path.thread.clone()).or_default();
        *count += 1;
        if *count > 1 {
            path.thread = format!("{}#{count}", path.thread);
        }
    }
}
