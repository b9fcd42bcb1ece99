//! Words a replayed schedule as a finding.

use ghostlock_explore::Fault;

use crate::context::Context;
use crate::{Confidence, Finding, Location, Step};

/// The finding that a replayed race is.
pub(super) fn race(context: &Context, fault: &Fault) -> Finding {
    let step = |step: &ghostlock_explore::Step| Step {
        thread: format!("thread {}", step.thread),
        place: context.point(step.point),
        action: step.text.clone(),
    };
    let access = |point| Location::new(context.point(point), "access");
    Finding {
        rule: "data-race".into(),
        confidence: Confidence::Confirmed,
        message: format!("data race on `{}`", fault.subject),
        subject: fault.subject.clone(),
        locations: fault.points().map(access).collect(),
        schedule: fault.steps.iter().map(step).collect(),
        ..Finding::default()
    }
}
