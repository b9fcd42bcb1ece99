//! The grammar of generated programs, which the files in `grammar/` spell out.
//!
//! `[group]` starts a variant of a group, and `key: text` adds an alternative to the variant.
//! In a text:
//!
//! - `@group.key` is a random alternative. The group's variant is drawn once for each scenario, so
//!   that a lock is released in the way that it was taken. A key that the variant lacks is empty.
//! - `@@key` is that key of each of the program's scenarios.
//! - `$` is a suffix that keeps the scenarios' names apart.
//! - `«right¦wrong¦wrong»` is a slip, which is left for [`crate::template`].

use std::collections::BTreeMap;
use std::sync::LazyLock;

use fastrand::Rng;

const FILES: [&str; 7] = [
    include_str!("../grammar/programs.grammar"),
    include_str!("../grammar/locks.grammar"),
    include_str!("../grammar/ownership.grammar"),
    include_str!("../grammar/signals.grammar"),
    include_str!("../grammar/atomics.grammar"),
    include_str!("../grammar/services.grammar"),
    include_str!("../grammar/free.grammar"),
];

/// Keys with their alternatives.
type Variant = Vec<(&'static str, String)>;

static GROUPS: LazyLock<BTreeMap<&str, Vec<Variant>>> = LazyLock::new(|| {
    let mut variants: Vec<(&str, Variant)> = Vec::new();
    let lines = FILES.iter().flat_map(|file| file.lines());
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if let Some(group) = line.strip_prefix('[') {
            variants.push((group.trim_end_matches(']'), Variant::new()));
            continue;
        }
        let (_, variant) = variants.last_mut().expect("a file starts with a group");
        if line.starts_with(' ') {
            let (_, text) = variant.last_mut().expect("a continued line follows a key");
            text.push_str(line);
        } else {
            let (key, text) = line.split_once(':').expect("a line starts with its key");
            variant.push((key, text.trim_start().to_owned()));
        }
    }
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (group, variant) in variants {
        groups.entry(group).or_default().push(variant);
    }
    groups
});

/// The variants that one scenario has drawn.
type Drawn = BTreeMap<&'static str, &'static Variant>;

struct Expansion<'a> {
    random: &'a mut Rng,
    /// The group that the scenarios come from.
    family: &'static str,
    /// The program's own draws, then each scenario's.
    drawn: Vec<Drawn>,
    text: String,
}

/// The text of a random program, with its slips.
pub(crate) fn expand(random: &mut Rng) -> String {
    let mut expansion = Expansion {
        random,
        family: "",
        drawn: vec![Drawn::new(); 2],
        text: String::new(),
    };
    expansion.family = expansion.alternative(0, "program", "scenarios");
    if expansion.family != "free" && expansion.random.u32(..8) == 0 {
        expansion.drawn.push(Drawn::new());
    }
    expansion.append(0, "@program.text");
    expansion.text
}

fn split_word(text: &str) -> (&str, &str) {
    let end = text.find(|letter: char| !letter.is_ascii_lowercase() && letter != '_');
    text.split_at(end.unwrap_or(text.len()))
}

impl Expansion<'_> {
    fn alternative(&mut self, scenario: usize, group: &'static str, key: &str) -> &'static str {
        let variants = &GROUPS[group];
        let drawn = self.drawn[scenario].entry(group);
        let variant = *drawn.or_insert_with(|| crate::edit::pick(self.random, variants));
        let matching: Vec<_> = variant.iter().filter(|entry| entry.0 == key).collect();
        match matching.is_empty() {
            true => "",
            false => &crate::edit::pick(self.random, &matching).1,
        }
    }

    fn append(&mut self, scenario: usize, mut text: &'static str) {
        while let Some(found) = text.find(['@', '$']) {
            self.text.push_str(&text[..found]);
            text = &text[found..];
            if let Some(rest) = text.strip_prefix("@@") {
                let key;
                (key, text) = split_word(rest);
                for each in 1..self.drawn.len() {
                    let alternative = self.alternative(each, self.family, key);
                    self.append(each, alternative);
                    self.text.push(' ');
                }
            } else if let Some(rest) = text.strip_prefix('@') {
                let (group, rest) = split_word(rest);
                let key;
                (key, text) = split_word(&rest[1..]);
                let alternative = self.alternative(scenario, group, key);
                self.append(scenario, alternative);
            } else {
                self.text.push_str(if scenario > 1 { "2" } else { "" });
                text = &text[1..];
            }
        }
        self.text.push_str(text);
    }
}
