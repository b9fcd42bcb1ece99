//! Blind edits, which make the faults that the grammar's author did not think of.

use fastrand::Rng;

use crate::Source;

const REPLACEMENTS: [(&str, &str); 16] = [
    ("SEQ_CST", "RELAXED"),
    ("ACQUIRE", "RELAXED"),
    ("RELEASE", "RELAXED"),
    (" == ", " != "),
    (" != ", " == "),
    (" < ", " <= "),
    (" > ", " >= "),
    (" && ", " || "),
    ("(!", "("),
    ("while (", "if ("),
    ("++;", "--;"),
    (" = 0;", " = 1;"),
    (" = 1;", " = 0;"),
    (", 1, ", ", 0, "),
    ("&l)", "&k)"),
    ("wrlock", "rdlock"),
];

pub(crate) fn pick<'a, T>(random: &mut Rng, options: &'a [T]) -> &'a T {
    &options[random.u32(..options.len() as u32) as usize]
}

/// Whether a line declares or initialises something. Without it the program would have undefined
/// behaviour, about which a proof says nothing.
pub(crate) fn is_foundation(line: &str) -> bool {
    const STARTS: [&str; 13] = [
        "static",
        "struct",
        "union",
        "enum",
        "int ",
        "long ",
        "unsigned ",
        "char ",
        "void ",
        "pthread_t ",
        "pthread_mutex_t ",
        "return",
        "out:",
    ];
    const PARTS: [&str; 8] = [
        "_init(",
        "alloc(",
        "free(",
        "abort(",
        "pthread_create(",
        "make",
        "start(",
        "peer =",
    ];
    STARTS.iter().any(|start| line.starts_with(start))
        || PARTS.iter().any(|part| line.contains(part))
}

fn is_movable(line: &str) -> bool {
    line.ends_with(';')
        && !line.starts_with("while")
        && !line.starts_with("case")
        && !is_foundation(line)
}

/// Drops, repeats, moves or alters one line.
pub(crate) fn mutate(source: &Source, random: &mut Rng) -> Source {
    let mut lines = source.lines.clone();
    for _ in 0..200 {
        let position = random.u32(..lines.len() as u32 - 1) as usize;
        let line = lines[position].clone();
        let (from, to) = *pick(random, &REPLACEMENTS);
        let keeps_bounds = !line.starts_with("for") && !line.starts_with("if (!");
        match random.u32(..12) {
            0 if is_movable(&line) => _ = lines.remove(position),
            1 if is_movable(&line) && !line.contains("join") => lines.insert(position, line),
            2 | 3 if is_movable(&line) && is_movable(&lines[position + 1]) => {
                lines.swap(position, position + 1)
            }
            4.. if line.contains(from)
                && keeps_bounds
                && !lines[position + 1].starts_with("abort") =>
            {
                lines[position] = line.replacen(from, to, 1);
            }
            _ => continue,
        }
        break;
    }
    Source { lines }
}
