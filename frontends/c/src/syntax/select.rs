//! Chooses the declarations worth parsing: the user's definitions, and all that they mention.

use hashbrown::{HashMap, HashSet};

use super::outline::{Entry, Outline};
use super::token::{Kind, escape_name};
use super::{Export, File, Strength, Version, literal};

/// What a unit needs and offers.
pub struct Selection {
    /// For each entry: absent if it is unused, else whether it is kept for its own sake.
    pub kept: Vec<Option<bool>>,
    pub mentions: Vec<String>,
    pub exports: Vec<Export>,
    pub public_names: Vec<String>,
    pub versions: Vec<Version>,
}

/// Selects. In a file that was `merged` with its headers, inline functions count as theirs.
pub fn select(outline: &Outline, files: &[File], public: &[bool], merged: bool) -> Selection {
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
    let is_public = |entry: &Entry| {
        !entry.is_typedef && public[outline.tokens[entry.tokens.start].place.file.0 as usize]
    };
    // Since C99, an inline function has a symbol where it is also declared in another way.
    let has_symbol = |entry: &Entry| {
        let mut declarations = (entry.declarators.iter())
            .filter(|it| !statics.contains(it.name))
            .flat_map(|it| &declaring[it.name]);
        declarations.any(|&it| entries[it].is_extern || !entries[it].is_inline)
            && !(merged || outline.tokens[entry.tokens.start].system)
            && !(entry.is_extern && has_attribute(outline, entry, "gnu_inline"))
    };
    let keep = |entry: &Entry| match entry.body {
        _ if is_root(outline, entry, files, merged) => Some(true),
        Some(_) if entry.is_inline && has_symbol(entry) => Some(true),
        Some(_) if is_public(entry) => Some(false),
        _ => None,
    };
    let mut kept: Vec<_> = entries.iter().map(keep).collect();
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
    let declared = entries.iter().filter(|it| is_public(it));
    let declared = declared.flat_map(|it| &it.declarators);
    Selection {
        kept,
        mentions,
        exports,
        public_names: declared.map(|it| escape_name(it.name).into()).collect(),
        versions: entries
            .iter()
            .flat_map(|it| versions(outline, it))
            .collect(),
    }
}

fn versions(outline: &Outline, entry: &Entry) -> Vec<Version> {
    if outline.text(outline.skip_attributes(entry.tokens.start)) != "asm" {
        return Vec::new();
    }
    let tokens = outline.tokens[entry.tokens.clone()].iter();
    let strings = tokens.filter(|it| it.kind == Kind::String);
    let text = literal::string(strings.map(|it| it.text)).text();
    let version = |line: &str| {
        let (symbol, name) = line.trim().strip_prefix(".symver")?.split_once(',')?;
        Some(Version {
            symbol: symbol.trim().into(),
            name: name.trim().into(),
        })
    };
    let lines = text.iter().flat_map(|it| it.split(['\n', ';']));
    lines.filter_map(version).collect()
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
    let runs_itself = ["constructor", "destructor", "alias", "ifunc"];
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
