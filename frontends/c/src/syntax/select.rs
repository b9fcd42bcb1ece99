//! Chooses the declarations worth parsing: the user's definitions, and all that they mention.

use hashbrown::{HashMap, HashSet};

use super::outline::{Entry, Outline};
use super::token::{Kind, escape_name};
use super::{Export, File, Strength};

/// What a unit needs and offers.
pub struct Selection {
    /// For each entry: absent if it is unused, else whether it is kept for its own sake.
    pub kept: Vec<Option<bool>>,
    pub mentions: Vec<String>,
    pub exports: Vec<Export>,
}

/// Selects. In a file that was `merged` with its headers, inline functions count as theirs.
pub fn select(outline: &Outline, files: &[File], merged: bool) -> Selection {
    let entries = &outline.entries;
    let mut declaring: HashMap<&str, Vec<usize>> = HashMap::new();
    let mut statics = HashSet::new();
    for (index, entry) in entries.iter().enumerate() {
        let names = entry.declarators.iter().map(|declared| declared.name);
        if entry.is_static {
            statics.extend(names.clone());
        }
        for name in names.chain(entry.nested.iter().copied()) {
            declaring.entry(name).or_default().push(index);
        }
    }
    let is_root = |entry| is_root(outline, entry, files, merged);
    let mut kept: Vec<_> = entries
        .iter()
        .map(|it| is_root(it).then_some(true))
        .collect();
    let mut pending: Vec<_> = (0..entries.len())
        .filter(|it| kept[*it].is_some())
        .collect();
    let mut seen = HashSet::new();
    let mut mentions = Vec::new();
    while let Some(index) = pending.pop() {
        for token in &outline.tokens[entries[index].tokens.clone()] {
            if token.kind != Kind::Name || !seen.insert(token.text) {
                continue;
            }
            mentions.push(token.text.to_owned());
            for &other in declaring.get(token.text).into_iter().flatten() {
                if kept[other].is_none() {
                    kept[other] = Some(false);
                    pending.push(other);
                }
            }
        }
    }
    let mut exports = Vec::new();
    for (entry, _) in entries.iter().zip(&kept).filter(|(_, kept)| kept.is_some()) {
        let is_weak = |name| {
            let mut all = declaring[name].iter();
            all.any(|index| has_attribute(outline, &entries[*index], "weak"))
        };
        for declared in &entry.declarators {
            let strength = if entry.is_typedef || statics.contains(declared.name) {
                continue;
            } else if entry.body.is_some() && entry.is_inline {
                Strength::Inline
            } else if entry.body.is_some() || declared.initialized {
                match is_weak(declared.name) {
                    true => Strength::Weak,
                    false => Strength::Strong,
                }
            } else if has_attribute(outline, entry, "alias") {
                match is_weak(declared.name) {
                    true => Strength::WeakAlias,
                    false => Strength::Alias,
                }
            } else if !declared.is_function && !entry.is_extern && !is_weak(declared.name) {
                Strength::Tentative
            } else {
                continue;
            };
            let name = escape_name(declared.name).into_owned();
            exports.push(Export {
                name,
                strength,
                is_function: declared.is_function,
            });
        }
    }
    Selection {
        kept,
        mentions,
        exports,
    }
}

fn is_root(outline: &Outline, entry: &Entry, files: &[File], merged: bool) -> bool {
    let first = &outline.tokens[entry.tokens.start];
    if first.system || entry.is_typedef {
        return false;
    }
    let in_header = first.place.file.0 != 0 && {
        let file = &files[first.place.file.0 as usize];
        file.foreign || file.name.ends_with(".h")
    };
    let runs_itself = ["constructor", "destructor", "alias"];
    if runs_itself
        .iter()
        .any(|it| has_attribute(outline, entry, it))
    {
        return true;
    }
    if entry.body.is_some() {
        let borrowed =
            entry.is_inline && (in_header || entry.is_extern || merged && entry.is_static);
        return !(borrowed || entry.is_static && in_header);
    }
    if entry.declarators.is_empty() {
        // Assembly, or something unrecognised: either must be reported.
        let start = outline.skip_attributes(entry.tokens.start);
        let harmless = matches!(outline.text(start), "struct" | "union" | "enum" | ";")
            || outline.text(start) == "_Static_assert";
        return entry.nested.is_empty() && !harmless;
    }
    let mut declarators = entry.declarators.iter();
    declarators.any(|it| !it.is_function && (it.initialized || !entry.is_extern))
        && !(entry.is_static && in_header)
}

fn has_attribute(outline: &Outline, entry: &Entry, name: &str) -> bool {
    let end = entry.body.unwrap_or(entry.tokens.end);
    let mut at = entry.tokens.start;
    while at < end {
        let after = outline.skip_attributes(at).min(end);
        let mut inside = outline.tokens[at..after].iter();
        if inside.any(|token| token.text.trim_matches('_') == name) {
            return true;
        }
        at = after + 1;
    }
    false
}
