//! Specs in the notation of the Verified Software Toolchain. Coq has not checked this text.

mod assertions;
mod memory;
mod terms;

use std::collections::BTreeMap;

use ghostlock_engine::{Spec, Status};
use ghostlock_ir::Function;
use ghostlock_logic::syntax::{Assertion, ClauseKind, Item, ItemKind, Term};
use itertools::Itertools;

use self::memory::{c_type, inject};
use self::terms::{Sort, Translator, identifier};
use super::View;
use super::text::{Statuses, says_nothing};

const HEADER: &str = "\
(* Written by ghostlock as a start for a proof. Coq has not checked this text.
   Import the module that clightgen makes of the program, and define each Parameter. *)
Require Import VST.floyd.proofauto.
Require Import VST.concurrency.conclib.
";

pub fn text(view: &View, spec: &Spec) -> String {
    let readable = spec.readable();
    let items = &readable.syntax().items;
    let program = view.program.ir();
    let statuses = Statuses::new(view.report);
    let mut translator = Translator::new(program, items);
    let (mut definitions, mut contracts) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    let doubt = |items: &[&Item]| match items
        .iter()
        .any(|item| statuses.of(item) == Some(Status::Unproved))
    {
        true => "(* ghostlock did not prove this. *)\n",
        false => "",
    };
    for item in (items.iter()).filter(|item| !says_nothing(item) && !item.is_modular()) {
        let function = program.functions.values().iter().position(
            |function| matches!(&item.subject, Term::Name(name) if *name == function.name),
        );
        match (item.kind, function) {
            (ItemKind::Function | ItemKind::Atomic, Some(index)) => {
                contracts.entry(index).or_default().push(item)
            }
            (ItemKind::Lock | ItemKind::Invariant, _) => {
                definitions.push(format!(
                    "{}{}",
                    doubt(&[item]),
                    invariant(&mut translator, item)
                ));
            }
            _ => definitions.push(comment(item)),
        }
    }
    for (index, items) in contracts {
        let spec = contract(&mut translator, &program.functions.values()[index], &items);
        definitions.push(format!("{}{spec}", doubt(&items)));
    }
    let parameters = translator.parameters.iter();
    let parameters = parameters.map(|(name, ty)| format!("Parameter {name} : {ty}.\n"));
    format!(
        "{HEADER}\n{}\n{}",
        parameters.collect::<String>(),
        definitions.join("\n")
    )
}

/// Text that cannot end its comment, start another, or open a string in it.
fn comment(syntax: &impl ToString) -> String {
    let text = syntax.to_string().replace("*)", "* )").replace("(*", "( *");
    format!("(* {} *)\n", text.replace('"', "'").replace('\n', "\n   "))
}

fn invariant_name(subject: &Term) -> String {
    identifier(&format!("inv_{subject}"))
}

fn invariant(translator: &mut Translator, item: &Item) -> String {
    let body = translator.scoped(None, |translator| translator.assertion(&item.body));
    let free = translator
        .variables
        .iter()
        .map(|(name, sort)| format!(" ({name} : {sort})"));
    let name = invariant_name(&item.subject);
    format!(
        "Definition {name} (gv : globals){} : mpred :=\n  {body}.\n",
        free.collect::<String>()
    )
}

/// An assertion as VST divides it.
#[derive(Default)]
struct Condition {
    exists: Vec<String>,
    facts: Vec<String>,
    resources: Vec<String>,
}

impl Condition {
    fn add(&mut self, translator: &mut Translator, assertion: &Assertion) {
        for conjunct in assertion.conjuncts() {
            match conjunct {
                Assertion::Pure(fact) => self.facts.push(translator.proposition(fact)),
                Assertion::Exists(names, body) => {
                    self.exists
                        .extend(names.iter().map(|name| identifier(name)));
                    self.add(translator, body);
                }
                _ => self.resources.extend(translator.resources(conjunct)),
            }
        }
    }

    fn separated(&self) -> String {
        self.resources.iter().unique().join(";\n         ")
    }
}

fn contract<'a>(
    translator: &mut Translator<'a>,
    function: &'a Function,
    items: &[&Item],
) -> String {
    let types = &translator.program.types;
    let clauses = |kind| {
        items
            .iter()
            .flat_map(|item| &item.clauses)
            .filter(move |clause| clause.kind == kind)
    };
    let is_atomic = clauses(ClauseKind::After).next().is_some();
    let public = |translator: &mut Translator, kind| {
        translator.assertion(&Assertion::star(
            clauses(kind).map(|clause| clause.body.clone()),
        ))
    };
    let (pre, before, object, post, after) = translator.scoped(Some(function), |translator| {
        let (mut pre, mut post) = (Condition::default(), Condition::default());
        clauses(ClauseKind::Requires).for_each(|clause| pre.add(translator, &clause.body));
        translator.mentioned.clear();
        let before = public(translator, ClauseKind::Before);
        let object = translator.mentioned.clone();
        clauses(ClauseKind::Ensures).for_each(|clause| post.add(translator, &clause.body));
        (
            pre,
            before,
            object,
            post,
            public(translator, ClauseKind::After),
        )
    });
    let parameters = function.parameters.iter().map(|&local| {
        let local = &function.locals[local];
        (identifier(&local.name), local.ty)
    });
    let parameters = parameters.collect_vec();
    let mut with = parameters
        .iter()
        .map(|(name, ty)| (name.clone(), Sort::of(types, *ty)))
        .collect_vec();
    let mut exists = Vec::from_iter(
        function
            .result
            .map(|ty| ("result".to_owned(), Sort::of(types, ty))),
    );
    let mut abstract_state = Vec::new();
    for (name, sort) in translator.variables.clone() {
        let list = match () {
            _ if post.exists.contains(&name) && !pre.exists.contains(&name) => &mut exists,
            _ if object.contains(&name) && sort != Sort::Share => &mut abstract_state,
            _ => &mut with,
        };
        list.push((name, sort));
    }
    with.push(("gv".to_owned(), Sort::Globals));
    let name = identifier(&function.name);
    let head = match is_atomic {
        true => format!(
            "Program Definition {name}_spec := DECLARE _{name}\n  ATOMIC TYPE (ConstType ({}))\n  OBJ {} WITH {}",
            with.iter().map(|(_, sort)| sort).join(" * "),
            match &abstract_state[..] {
                [] => "_".to_owned(),
                [(name, _)] => name.clone(),
                several => format!("'({})", several.iter().map(|(name, _)| name).join(", ")),
            },
            with.iter().map(|(name, _)| name).join(", ")
        ),
        false => format!(
            "Definition {name}_spec := DECLARE _{name}\n  WITH {}",
            with.iter()
                .map(|(name, sort)| format!("{name} : {sort}"))
                .join(", ")
        ),
    };
    let public = |text: String| {
        if is_atomic {
            format!(" | ({text})")
        } else {
            String::new()
        }
    };
    format!(
        "{head}\n  PRE [ {} ]\n    PROP ({})\n    PARAMS ({}) GLOBALS (gv)\n    SEP ({}){}\n  \
         POST [ {} ]\n{}    PROP ({})\n    RETURN ({})\n    SEP ({}){}.\n",
        parameters
            .iter()
            .map(|(_, ty)| c_type(types, *ty))
            .join(", "),
        pre.facts.join("; "),
        parameters
            .iter()
            .map(|(name, ty)| inject(types, *ty, name))
            .join("; "),
        pre.separated(),
        public(before),
        function
            .result
            .map_or("tvoid".to_owned(), |ty| c_type(types, ty)),
        exists
            .iter()
            .map(|(name, sort)| format!("   EX {name} : {sort},\n"))
            .collect::<String>(),
        post.facts.join("; "),
        function
            .result
            .map(|ty| inject(types, ty, "result"))
            .unwrap_or_default(),
        post.separated(),
        public(after),
    )
}
