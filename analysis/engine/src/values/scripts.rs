//! Proof obligations about values, for another solver to check.

use ghostlock_legacy::values::Options;

use super::Ground;
use crate::context::Context;
use crate::{Place, Status};

/// One step of a proof about values, as an SMT-LIB script.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Script {
    /// Where the proof needs it.
    pub place: Place,
    /// What it is a step towards, such as `lock queue.lock` or `assertion`.
    pub claim: String,
    /// Whether that is proved. If so, the script is unsatisfiable.
    pub status: Status,
    /// The script.
    pub text: String,
}

pub(super) fn export(context: &Context, ground: &Ground) -> Vec<Script> {
    let options = Options {
        export: true,
        ..Options::default()
    };
    let scripts = ground.check(&ground.given, options).scripts.into_iter();
    let exported = scripts.map(|script| Script {
        place: context.place(script.place),
        claim: match script.item.map(|item| &ground.given.items[item]) {
            Some(item) => format!("{} {}", item.kind.keyword(), item.subject),
            None if script.is_assertion => "assertion".into(),
            None => "an invariant at the head of a loop".into(),
        },
        status: Status::proved_if(script.proved),
        text: script.text,
    });
    exported.collect()
}
