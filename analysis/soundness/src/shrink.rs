//! Makes a program small while it keeps some property.

use crate::Source;
use crate::edit::is_foundation;

/// The line that closes the block which a line opens.
fn closing(lines: &[String], opening: usize) -> Option<usize> {
    let mut depth = 0;
    (opening..lines.len()).find(|&position| {
        depth += i32::from(lines[position].ends_with('{')) - i32::from(lines[position] == "}");
        depth == 0
    })
}

/// Removes statements, blocks and unused declarations for as long as `keeps` holds.
pub(crate) fn shrink(mut source: Source, keeps: impl Fn(&Source) -> bool) -> Source {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for start in (0..source.lines.len()).rev() {
            let Some(line) = source.lines.get(start) else {
                continue;
            };
            // To remove a declaration that is still used makes a program that does not load.
            let is_needed = is_foundation(line) && !line.starts_with("static") || line == "}";
            let Some(end) = closing(&source.lines, start).filter(|_| !is_needed) else {
                continue;
            };
            let mut smaller = source.clone();
            smaller.lines.drain(start..=end);
            if keeps(&smaller) {
                (source, changed) = (smaller, true);
            }
        }
    }
    source
}
