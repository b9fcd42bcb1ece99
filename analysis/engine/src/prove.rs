//! Guesses annotations and checks them.

mod concurrent;
mod contracts;
mod guess;
mod interfaces;
mod obligations;
mod strays;
mod summary;

use ghostlock_legacy::permission::text::{self, Reading, Writer};
use ghostlock_legacy::permission::{Guard, Outline, Plan, Traces, Verdict, verify};
use ghostlock_logic::syntax::{ClauseKind, Item, Origin, Spec};
use ghostlock_regions::{CellSet, Violation};

pub(crate) use self::guess::Guess;
pub(crate) use self::obligations::display_hold;
pub(crate) use self::summary::display_guard;
use crate::context::Context;
use crate::protocols::Protocols;
use crate::{Obligation, Report};
use crate::{atomicity, values};

/// A plan with the checker's verdict on it.
pub(crate) struct Checked<'a> {
    pub outline: &'a Outline<'a>,
    pub plan: &'a Plan,
    pub verdict: &'a Verdict,
    /// What the user wrote of it.
    pub given: &'a Reading,
    /// The accesses to open cells that the rules take to be concurrent, if they have run.
    pub suspects: &'a [ghostlock_rules::permission::ConcurrentAccess],
}

/// What the rules guessed for a program, and what the checker said.
pub(crate) struct Inference<'a> {
    pub outline: &'a Outline<'a>,
    /// Its verdict has as open only the cells that no protocol closes.
    pub guess: Guess,
    protocols: Protocols,
    given: Reading,
    typing: Spec,
}

impl Inference<'_> {
    pub fn checked(&self) -> Checked<'_> {
        let Guess {
            plan,
            verdict,
            suspects,
            ..
        } = &self.guess;
        Checked {
            outline: self.outline,
            plan,
            verdict,
            given: &self.given,
            suspects,
        }
    }
}

/// Types a program, proves what can be proved of its permissions, and passes that on.
pub(crate) fn with_inference<T>(
    context: &Context,
    then: impl FnOnce(Inference) -> T,
) -> Result<T, Vec<Violation>> {
    let items = Spec {
        items: ghostlock_facts::points_to::infer(context.program),
    };
    let typing = ghostlock_regions::validate(context.program, &items)?;
    let outline = Outline::new(&typing);
    let instantiated = context.instantiated(&typing);
    let context = instantiated.as_ref().unwrap_or(context);
    // Bookkeeping, and contracts that an earlier inference wrote, are inferred afresh. The clauses
    // that comments have added to such a contract are the user's.
    let own = (context.given.items.iter()).filter(|item| !item.kind.is_bookkeeping());
    let mut written = Spec {
        items: own.cloned().collect(),
    };
    written.items.retain_mut(|item| {
        let is_inferred = (item.clauses.iter()).any(|clause| clause.kind == ClauseKind::Frame);
        item.clauses
            .retain(|clause| !is_inferred || matches!(clause.origin, Origin::Comment(_)));
        !is_inferred || !item.clauses.is_empty()
    });
    let given = text::read(&outline, &written);
    let mut guess = guess::guess(&outline, &given.plan);
    let protocols = Protocols::infer(context, &outline, &guess.verdict);
    protocols.retract_guards(&mut guess.plan, &given.plan, &guess.verdict);
    protocols.close(&guess.plan, &mut guess.verdict);
    Ok(then(Inference {
        outline: &outline,
        guess,
        protocols,
        given,
        typing: items,
    }))
}

/// Completes the given annotations, and checks them.
pub(crate) fn infer(context: &Context) -> (Report, Spec) {
    infer_and_inspect(context, |_, _, _, _| {})
}

/// As [`infer`]. If the program has a typing, `inspect` then sees what was inferred, the cells
/// that no proof has closed, the report and the spec.
pub(crate) fn infer_and_inspect(
    context: &Context,
    inspect: impl FnOnce(&Inference, &CellSet, &mut Report, &Spec),
) -> (Report, Spec) {
    let inferred = with_inference(context, |mut inference| {
        let instantiated = context.instantiated(inference.outline.typing);
        let context = instantiated.as_ref().unwrap_or(context);
        let mut spec = write(&inference.checked());
        let mut report = summary::report(context, &inference.checked(), &spec);
        let open = &inference.guess.verdict.open;
        values::infer(context, &inference.checked(), open, &mut spec, &mut report);
        atomicity::infer(context, &inference.checked(), open, &mut spec, &mut report);
        (inference.protocols).report(context, inference.outline.typing, &mut report);
        spec.items.extend(inference.protocols.items());
        inspect(&inference, open, &mut report, &spec);
        spec.items.append(&mut inference.typing.items);
        (report, spec)
    });
    inferred.unwrap_or_else(|violations| (untyped(context, &violations), context.given.clone()))
}

/// Checks the given annotations, with no rule.
pub(crate) fn check(context: &Context) -> Report {
    check_and_inspect(context, |_, _| {})
}

/// As [`check`]. If the program has a typing, `inspect` then sees the permissions, and the cells
/// that no proof has closed.
pub(crate) fn check_and_inspect(
    context: &Context,
    inspect: impl FnOnce(&Checked, &CellSet),
) -> Report {
    let typing = match ghostlock_regions::validate(context.program, &context.given) {
        Ok(typing) => typing,
        Err(violations) => return untyped(context, &violations),
    };
    let outline = Outline::new(&typing);
    let instantiated = context.instantiated(&typing);
    let context = instantiated.as_ref().unwrap_or(context);
    let given = text::read(&outline, &context.given);
    let mut verdict = verify(&outline, &given.plan, &Traces::default());
    let protocols = Protocols::check(context, &outline, &verdict);
    protocols.close(&given.plan, &mut verdict);
    let checked = Checked {
        outline: &outline,
        plan: &given.plan,
        verdict: &verdict,
        given: &given,
        suspects: &[],
    };
    let mut report = summary::report(context, &checked, &context.given);
    values::check(context, &checked, &verdict.open, &mut report);
    atomicity::check(context, &checked, &verdict.open, &mut report);
    inspect(&checked, &verdict.open);
    protocols.report(context, &typing, &mut report);
    report
}

/// The items that state a plan.
fn write(checked: &Checked) -> Spec {
    let Checked { outline, plan, .. } = *checked;
    let mut writer = Writer::new(outline, plan);
    let (atomic, locks): (Vec<&Guard>, Vec<&Guard>) = plan
        .guards
        .keys()
        .partition(|&guard| *guard == Guard::Atomic);
    let mut items: Vec<Item> = locks
        .into_iter()
        .map(|guard| writer.invariant(guard))
        .collect();
    let mut functions: Vec<_> = outline
        .program()
        .functions
        .iter()
        .filter(|(function, _)| outline.runs(*function))
        .collect();
    functions.sort_by_key(|(_, function)| (function.generated, function.place, &function.name));
    items.extend(
        functions
            .into_iter()
            .map(|(function, _)| writer.contract(function)),
    );
    items.extend(atomic.into_iter().map(|guard| writer.invariant(guard)));
    items.extend(writer.finish());
    Spec { items }
}

/// With no typing, nothing is proved.
pub(crate) fn untyped(context: &Context, violations: &[Violation]) -> Report {
    let obligation = |violation: &Violation| Obligation {
        place: context.place(violation.place),
        message: violation.message.clone(),
        ..Obligation::default()
    };
    Report {
        obligations: violations.iter().map(obligation).collect(),
        ..Report::default()
    }
}
