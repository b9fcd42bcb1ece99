//! The proof state at a line, and why it is so.

mod hypotheses;
mod reasons;
mod states;

use ghostlock_ir::{FileId, Point};
use ghostlock_logic::syntax::Spec;
use serde::Serialize;

use crate::context::Context;
use crate::prove::{self, Inference};
use crate::{Place, Report, Status};

/// A line, with all that was inferred for its program.
struct Question<'a> {
    context: &'a Context<'a>,
    inference: &'a Inference<'a>,
    report: &'a Report,
    spec: &'a Spec,
    /// The statements of the line that may run, in order.
    points: Vec<Point>,
}

impl Question<'_> {
    fn is_here(&self, point: Point) -> bool {
        self.points.binary_search(&point).is_ok()
    }
}

impl Explanation {
    /// The explanation of a line, if it has code that runs.
    pub(crate) fn new(context: &Context, file: FileId, line: u32) -> Option<Self> {
        let program = context.program;
        let (report, spec) = prove::infer(context);
        let explained = prove::with_inference(context, |inference| {
            let running = program
                .functions
                .ids()
                .filter(|&id| inference.outline.runs(id));
            let points = running
                .filter(|&id| !program.functions[id].generated)
                .flat_map(|id| {
                    let ends = program.terminators(id).map(|(point, _)| point);
                    program.statements(id).map(|(point, _)| point).chain(ends)
                });
            let here = |point: &Point| {
                (program.place(*point).file, program.place(*point).line) == (file, line)
            };
            let mut points: Vec<_> = points.filter(here).collect();
            points.sort();
            let first = *points.iter().min_by_key(|&&point| program.place(point))?;
            let question = Question {
                context,
                inference: &inference,
                report: &report,
                spec: &spec,
                points,
            };
            let (states, cells) = states::at_line(&question);
            Some(Self {
                place: context.point(first),
                function: program.functions[program.original(first.function)]
                    .name
                    .clone(),
                states,
                reasons: reasons::about(&question, &cells),
            })
        });
        explained.ok().flatten()
    }
}

/// What the checker knows at a line, and why.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The first statement of the line.
    pub place: Place,
    /// The function that holds it.
    pub function: String,
    /// One state for each case in which the line is reached, and each goal that it has.
    pub states: Vec<ProofState>,
    /// The reasons for the annotations that those states use.
    pub reasons: Vec<Reason>,
}

/// Hypotheses and a goal, as in Iris Proof Mode.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ProofState {
    /// Which case this is, such as "in the thread `worker`"; empty if there is one only.
    pub case: String,
    /// Facts about values.
    pub pure: Vec<Hypothesis>,
    /// What may be used any number of times: invariants and snapshots.
    pub persistent: Vec<Hypothesis>,
    /// What the thread owns.
    pub spatial: Vec<Hypothesis>,
    /// What the line needs.
    pub goal: String,
    /// Whether the hypotheses give the goal.
    pub status: Status,
}

/// A named assertion.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Hypothesis {
    /// A name such as `Hcounter`.
    pub name: String,
    /// The assertion, in the spec language.
    pub assertion: String,
}

/// A statement, with what it follows from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reason {
    /// The statement, such as "`hits_lock` is held at this write of `hits`".
    pub claim: String,
    /// The relation whose row it is, if it is one that `facts` writes.
    pub relation: Option<String>,
    /// The source line that it is about.
    pub place: Option<Place>,
    /// What the rule derived it from; nothing for a fact.
    pub premises: Vec<Reason>,
}
