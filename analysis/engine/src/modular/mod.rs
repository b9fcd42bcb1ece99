//! Runs the rules for ownership and locks, has the modular checker test what they propose, and
//! reports what is left.

mod assumptions;
mod evidence;
mod facts;
mod fields;
mod functions;
mod locks;
mod merge;

use std::collections::BTreeSet;

use hashbrown::{HashMap, HashSet};

use ghostlock_audit_rules::Audit;
use ghostlock_checker::{Claim, ClaimId, Declarations, Discipline, Source, Verdict};
use ghostlock_ir::ssa::Module;
use ghostlock_ir::{self as ir, FunctionId};
use ghostlock_logic::syntax::{Assertion, Clause, ClauseKind, Item, ItemKind, Spec, Term};
use ghostlock_logic::text::INFERRED;
use ghostlock_typed_regions::{Origin, Regions};

pub(crate) use self::merge::Results;
use crate::Obligation;
use crate::context::Context;

/// A spec, with the checker's verdict on it.
struct Checked<'a> {
    context: &'a Context<'a>,
    regions: &'a Regions<'a>,
    spec: &'a Spec,
    declarations: Declarations,
    verdict: Verdict,
}

/// Completes the user's modular items. Gives the results, and the items that prove them.
pub(crate) fn infer(program: &ir::Program, context: &Context) -> (Results, Vec<Item>) {
    infer_and_inspect(program, context, |_| ()).0
}

/// As [`infer`], with what the audit's rules make of the result.
pub(crate) fn audit(program: &ir::Program, context: &Context) -> (Results, Audit) {
    let ((results, _), audit) = infer_and_inspect(program, context, |checked| checked.audit());
    (results, audit)
}

fn infer_and_inspect<T>(
    program: &ir::Program,
    context: &Context,
    inspect: fn(&Checked) -> T,
) -> ((Results, Vec<Item>), T) {
    let mut spec = context.modular.clone();
    spec.items.retain(|item| !item.is_inferred());
    let module = Module::new(program, &opaque(program, &spec));
    let regions = Regions::new(&module);
    let facts = ghostlock_code_facts::tabulate(&regions);
    let mut proposed = ghostlock_lock_rules::propose(&regions, &facts).items;
    drop(facts);
    let written: HashSet<_> = spec.items.iter().filter_map(function_name).collect();
    for item in &mut proposed {
        item.body = Assertion::Predicate(INFERRED.into(), Vec::new());
        // The user's contract is the whole of it.
        if function_name(item).is_some_and(|name| written.contains(name)) {
            item.clauses
                .retain(|clause| clause.kind == ClauseKind::Assumes);
        }
    }
    drop(written);
    spec.items.append(&mut proposed);
    let checked = Checked::new(context, &regions, &spec);
    let items = checked.proved_items();
    ((checked.results(&items, false), items), inspect(&checked))
}

/// Checks the given modular items, with no rule.
pub(crate) fn check(program: &ir::Program, context: &Context) -> Results {
    let spec = &context.modular;
    let module = Module::new(program, &opaque(program, spec));
    let regions = Regions::new(&module);
    let checked = Checked::new(context, &regions, spec);
    checked.results(&checked.proved_items(), true)
}

fn function_name(item: &Item) -> Option<&str> {
    match &item.subject {
        Term::Apply(name, _) if item.kind == ItemKind::Function => Some(name),
        _ => None,
    }
}

/// The functions whose contract the user wrote: each call uses that, and not the body.
fn opaque(program: &ir::Program, spec: &Spec) -> HashSet<FunctionId> {
    let written = spec.items.iter().filter(|item| !item.is_inferred());
    let names: HashSet<_> = written.filter_map(function_name).collect();
    let functions = program.functions.iter();
    (functions.filter_map(|(id, it)| names.contains(&*it.name).then_some(id))).collect()
}

impl<'a> Checked<'a> {
    fn new(context: &'a Context, regions: &'a Regions, spec: &'a Spec) -> Self {
        let declarations = ghostlock_checker::resolve(regions, spec);
        Self {
            verdict: ghostlock_checker::check(regions, &declarations),
            context,
            regions,
            spec,
            declarations,
        }
    }

    fn program(&self) -> &'a ir::Program {
        self.regions.module.program
    }

    /// A claim that a part of the spec makes and that fails. What `infer` says of a type is about
    /// its heap objects, since it speaks of the others by their own names.
    fn refuted(&self, source: Source, claims: &[ClaimId]) -> Option<ClaimId> {
        let (item, tree) = (&self.spec.items[source.item], &self.regions.tree);
        let is_meant = |&claim: &ClaimId| match (&self.declarations.claims[claim], &item.subject) {
            (Claim::Field(_, Discipline::Kept(_)), _) => true,
            (&Claim::Field(leaf, _), Term::Name(subject))
                if item.is_inferred() && subject != "variables" =>
            {
                !matches!(tree[leaf].origin, Origin::Global(_) | Origin::Local(..))
                    && tree.root_name(leaf).is_none_or(|root| root == *subject)
            }
            _ => true,
        };
        (claims.iter().copied().filter(is_meant)).find(|&claim| !self.verdict.proves(claim))
    }

    /// The user's items, and the inferred ones without the parts that fail or that nothing needs.
    fn proved_items(&self) -> Vec<Item> {
        let outcomes = self.verdict.outcomes.values().iter();
        let excuses = outcomes.flat_map(|outcome| &outcome.excuses);
        let mut kept: BTreeSet<_> = (excuses
            .filter(|it| self.verdict.proves(it.1))
            .map(|it| it.0))
        .collect();
        let sources = self
            .declarations
            .sources
            .iter()
            .filter(|it| !it.1.is_empty());
        kept.extend(
            sources
                .filter(|it| self.refuted(it.0, &it.1).is_none())
                .map(|it| it.0),
        );
        let kept = &kept - &self.idle_facts();
        let prune = |(item, syntax): (usize, &Item)| {
            let clauses = syntax
                .clauses
                .iter()
                .enumerate()
                .filter_map(|(clause, written)| {
                    let parts = written.parts().into_iter().enumerate();
                    let parts =
                        parts.filter(|&(part, _)| kept.contains(&Source { item, clause, part }));
                    let parts: Vec<_> = parts.map(|it| it.1).collect();
                    (!parts.is_empty()).then(|| Clause {
                        body: written.kind.join(parts),
                        label: written.label.clone(),
                        ..*written
                    })
                });
            let mut pruned = syntax.clone();
            if syntax.is_inferred() {
                pruned.clauses = clauses.collect();
            }
            (!pruned.clauses.is_empty()).then_some(pruned)
        };
        self.spec
            .items
            .iter()
            .enumerate()
            .filter_map(prune)
            .collect()
    }

    /// The parts of the spec that do not fit or do not hold, at their own lines.
    fn failed_annotations(&self, with_inferred: bool) -> Vec<Obligation> {
        let mut failed: HashMap<Source, String> = HashMap::new();
        for (source, error) in &self.declarations.errors {
            failed.insert(*source, format!("does not fit the program: {error}"));
        }
        for (source, claims) in &self.declarations.sources {
            let claim = self.refuted(*source, claims);
            if let Some(failure) = claim.and_then(|claim| self.verdict.refuted[claim]) {
                let at = self.context.place(failure.place);
                let reason = self.reason(&failure);
                failed.insert(
                    *source,
                    format!("is not shown: {reason} ({}:{})", at.file, at.line),
                );
            }
        }
        let obligation = |(source, message): (Source, String)| {
            let item = Some(&self.spec.items[source.item])
                .filter(|it| with_inferred || !it.is_inferred())?;
            let clause = &item.clauses[source.clause];
            let part = match &clause.parts()[source.part] {
                Assertion::Pure(term) => term.to_string(),
                other => other.to_string(),
            };
            Some(Obligation {
                place: self.context.origin(clause.origin)?,
                function: function_name(item).unwrap_or_default().to_owned(),
                message: format!("`{} {part}` {message}", clause.kind.keyword()),
                ..Obligation::default()
            })
        };
        failed.into_iter().filter_map(obligation).collect()
    }
}
