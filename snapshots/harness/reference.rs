//! Keeps the docs true to the code.

use std::fs;
use std::path::{Path, PathBuf};

use ghostlock::format::{Style, View, text};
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

/// Each line of output that the README shows is one that its command prints.
pub fn readme() -> Fallible<()> {
    let page = fs::read_to_string("../README.md")?;
    let shown = page
        .split("```text\n")
        .nth(1)
        .and_then(|rest| rest.split("```").next());
    let program = Program::load(&Input::new(["examples/counter.c"]))?;
    let (report, spec) = program.infer(None);
    let printed = text::inference(&View::new(&program, &report, Style::default()), &spec);
    let mut shown = shown.ok_or("the README shows no output")?.lines();
    match shown.find(|line| !printed.lines().any(|each| each == *line)) {
        Some(line) => Err(format!("the README shows `{line}`, which is not in\n{printed}").into()),
        None => Ok(()),
    }
}

/// The README links to each page, and each link within the project leads to a file.
pub fn links() -> Fallible<()> {
    let mut pages = vec![PathBuf::from("../README.md")];
    let readme = fs::read_to_string(&pages[0])?;
    let mut faults = Vec::new();
    for entry in fs::read_dir("../docs")? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.ends_with(".md") {
            if !readme.contains(&format!("(docs/{name})")) {
                faults.push(format!("the README does not link to docs/{name}"));
            }
            pages.push(entry.path());
        }
    }
    for page in pages {
        let text = fs::read_to_string(&page)?;
        let prose: String = text.split('`').step_by(2).collect();
        for link in prose.split("](").skip(1) {
            let target = link.split([')', '#']).next().unwrap_or_default();
            if !target.contains("://") && !page.with_file_name(target).exists() {
                faults.push(format!("{} links to a missing {target}", page.display()));
            }
        }
    }
    match faults.is_empty() {
        true => Ok(()),
        false => Err(faults.join("\n").into()),
    }
}

/// Each program that the tables of rules name is in the suite.
pub fn refused_programs() -> Fallible<()> {
    for page in ["../docs/permission-rules.md", "../docs/proof-rules.md"] {
        let text = fs::read_to_string(page)?;
        let mut names = text.split('`').filter(|word| word.ends_with(".c"));
        if let Some(name) = names.find(|name| !Path::new(name).exists()) {
            return Err(format!("{page} names {name}, which is not there").into());
        }
    }
    Ok(())
}
