//! Keeps docs/relations.md equal to what the schema says.

use std::fs;

use ghostlock_engine::{Facts, Input, Program};

use crate::Fallible;

const PAGE: &str = "../docs/relations.md";
const MARK: &str = "<!-- The rest is generated from analysis/facts/src/schema.rs. -->\n";

pub fn relations() -> Fallible<()> {
    let page = fs::read_to_string(PAGE)?;
    let (introduction, _) = page.split_once(MARK).ok_or("the page has lost its mark")?;
    let facts = Program::load(&Input::new(["examples/counter.c"]))?.facts();
    let (inputs, derived) = (table(&facts, false), table(&facts, true));
    let current = format!("{introduction}{MARK}\n## Inputs\n\n{inputs}\n## Derived\n\n{derived}");
    if std::env::var("INSTA_UPDATE").is_ok_and(|update| update == "always") {
        return Ok(fs::write(PAGE, current)?);
    }
    match page == current {
        true => Ok(()),
        false => Err("the page is out of date: run this test with INSTA_UPDATE=always".into()),
    }
}

fn table(facts: &Facts, derived: bool) -> String {
    let mut text = "| Relation | Columns | A row says |\n|---|---|---|\n".to_owned();
    for relation in facts
        .relations()
        .iter()
        .filter(|each| each.is_derived() == derived)
    {
        let columns = relation
            .columns()
            .map(|(name, kind)| format!("`{name}`: {kind}"));
        let columns = columns.collect::<Vec<_>>().join(", ");
        text += &format!(
            "| `{}` | {columns} | {} |\n",
            relation.name(),
            relation.meaning()
        );
    }
    text
}
