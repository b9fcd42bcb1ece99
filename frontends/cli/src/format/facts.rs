//! Relations as the tab-separated files that Soufflé reads.

use ghostlock_engine::{Facts, Relation};
use serde_json::json;

use super::{count, versioned_json};

pub fn file_name(relation: &Relation) -> String {
    format!("{}.facts", relation.name())
}

/// One line a row, with no header and no quotes.
pub fn table(relation: &Relation) -> String {
    let mut text = String::new();
    for row in relation.rows() {
        for (index, value) in row.enumerate() {
            if index > 0 {
                text.push('\t');
            }
            for character in value.chars() {
                match character {
                    '\t' | '\n' | '\r' | '\\' => text.extend(character.escape_default()),
                    _ => text.push(character),
                }
            }
        }
        text.push('\n');
    }
    text
}

pub fn listing(facts: &Facts) -> String {
    let line = |each: &Relation| {
        format!(
            "{:<40} {}\n",
            file_name(each),
            count(each.rows().len(), "row")
        )
    };
    facts.relations().iter().map(line).collect()
}

pub fn json_listing(facts: &Facts) -> String {
    let entry = |relation: &Relation| {
        let columns = relation.columns();
        let columns = columns.map(|(name, kind)| json!({ "name": name, "kind": kind }));
        json!({
            "name": relation.name(),
            "file": file_name(relation),
            "derived": relation.is_derived(),
            "columns": columns.collect::<Vec<_>>(),
            "rows": relation.rows().len(),
        })
    };
    let relations: Vec<_> = facts.relations().iter().map(entry).collect();
    versioned_json(&json!({ "relations": relations }))
}
