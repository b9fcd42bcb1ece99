//! Candidates that wait for the search's answer, and what becomes of them.

use std::collections::BTreeSet;

use ghostlock_explore::{Exploration, Fault, FaultKind, Goal};
use ghostlock_ir::{Place, Point, Program};
use ghostlock_rules::findings::{Strength, assertion_failure};

use super::scene::{Scene, site_of};
use crate::{Confidence, Finding, Location};

/// A candidate, worded.
pub(super) struct Suspicion<'a> {
    pub finding: Finding,
    pub strength: Strength,
    pub goals: Vec<Goal>,
    /// Whether a fault is this one, or follows from it.
    pub shown_by: Box<dyn Fn(&Fault) -> bool + 'a>,
    /// If runs come to all these points and none shows the fault, the rule is probably wrong.
    /// With none, the search has no say.
    pub tested_at: Vec<Point>,
    /// Whether a schedule's own wording should replace this one, which is only a guess.
    pub is_rough: bool,
}

/// What the search has found.
pub(super) struct Outcome<'a> {
    exploration: &'a Exploration,
    /// Whether outside code calls the program, and perhaps in an order that it does not allow.
    pub is_library: bool,
}

impl<'a> Outcome<'a> {
    pub fn new(exploration: &'a Exploration, is_library: bool) -> Self {
        Self {
            exploration,
            is_library,
        }
    }

    pub fn faults(&self, kind: FaultKind) -> impl Iterator<Item = &'a Fault> {
        let faults = self.exploration.faults.iter();
        faults.filter(move |fault| fault.kind == kind)
    }

    /// Whether every run of a whole program went to its end.
    pub fn is_finished(&self) -> bool {
        !self.exploration.obstructed && !self.exploration.reached.is_empty() && !self.is_library
    }

    /// The places that some run came to.
    pub fn reached_places(&self, program: &Program) -> BTreeSet<Place> {
        let reached = self.exploration.reached.iter();
        reached.map(|&point| program.place(point)).collect()
    }

    /// Whether a fault at some points has had a fair chance to show.
    pub fn has_tested(&self, points: &[Point]) -> bool {
        let is_reached = |point| self.exploration.reached.contains(point);
        !points.is_empty() && (self.is_finished() || points.iter().all(is_reached))
    }
}

/// The findings that some candidates come to, and the faults that none of those explains.
pub(super) fn settle<'a>(
    scene: &Scene,
    suspicions: Vec<Suspicion>,
    outcome: &Outcome<'a>,
) -> (Vec<Finding>, Vec<(&'a Fault, bool)>) {
    let faults = &outcome.exploration.faults;
    let (mut explained, mut foreseen) = (BTreeSet::new(), BTreeSet::new());
    let mut findings = Vec::new();
    for mut suspicion in suspicions {
        let showing = (0..faults.len()).filter(|&it| (suspicion.shown_by)(&faults[it]));
        let showing: Vec<usize> = showing.collect();
        let clearest = showing.iter().min_by_key(|&&it| faults[it].steps.len());
        match clearest {
            Some(_) if suspicion.is_rough => {
                foreseen.extend(showing);
                continue;
            }
            // A guess adds nothing to a stronger candidate that has the same schedules.
            Some(_)
                if suspicion.strength > Strength::Likely
                    && showing.iter().all(|it| explained.contains(it)) =>
            {
                continue;
            }
            Some(&clearest) => scene.confirm(&mut suspicion.finding, &faults[clearest]),
            None if suspicion.strength == Strength::Hint => continue,
            None if suspicion.strength == Strength::Possible
                || outcome.has_tested(&suspicion.tested_at) =>
            {
                suspicion.finding.confidence = Confidence::Possible;
            }
            None => suspicion.finding.confidence = Confidence::Likely,
        }
        explained.extend(showing);
        findings.push(suspicion.finding);
    }
    let left = (0..faults.len()).filter(|it| !explained.contains(it));
    (
        findings,
        left.map(|it| (&faults[it], foreseen.contains(&it)))
            .collect(),
    )
}

/// The findings for those of some open assertions that a schedule makes fail.
pub(super) fn failed_assertions(scene: &Scene, open: &[Point], outcome: &Outcome) -> Vec<Finding> {
    let is_worth_reading = |fault: &&Fault| {
        let party = &fault.parties[0];
        let mut others = fault.steps.iter().map(|step| step.thread);
        let is_interference = others.any(|thread| thread != 0 && thread != party.thread);
        open.contains(&party.point)
            && !fault.after_failed_call
            && (is_interference || !outcome.is_library)
    };
    let finding = |fault: &Fault| {
        let party = &fault.parties[0];
        let function = scene.function_name(party.point.function);
        let mut finding = Finding::new(
            assertion_failure::RULE.name,
            format!("an assertion in `{function}` can fail"),
            Location::new(scene.place(&site_of(party)), "fails in the schedule below"),
        );
        scene.confirm(&mut finding, fault);
        finding
    };
    let faults = outcome.faults(FaultKind::AssertionFailure);
    faults.filter(is_worth_reading).map(finding).collect()
}
