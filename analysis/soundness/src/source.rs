//! The text of a generated program.

use std::fmt::{self, Display};
use std::path::Path;

use ghostlock_engine::{Input, Program};

use crate::Error;

/// Stands in for the system's headers, which cost more to read than the program does to prove.
const PRELUDE: &str = include_str!("../grammar/prelude.i");

/// A C program with one statement or brace on each line. It is displayed without its prelude.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub(crate) lines: Vec<String>,
}

impl Source {
    pub(crate) fn lay_out(text: &str) -> Self {
        let (mut lines, mut line) = (Vec::new(), String::new());
        // For each open bracket, whether it is a block of statements.
        let mut open: Vec<bool> = Vec::new();
        for letter in text.chars() {
            let in_block = open.iter().all(|&block| block);
            let ends_line = match letter {
                '(' | '{' => {
                    let head = line.trim();
                    let is_type = !head.ends_with(')')
                        && ["struct", "union", "enum"]
                            .iter()
                            .any(|word| head.contains(word));
                    let block = letter == '{' && in_block && !head.ends_with('=') && !is_type;
                    open.push(block);
                    block
                }
                ')' | '}' => open.pop() == Some(true),
                ';' => in_block,
                _ => false,
            };
            line.push(letter);
            if ends_line {
                lines.push(line.split_whitespace().collect::<Vec<_>>().join(" "));
                line.clear();
            }
        }
        Self { lines }
    }

    /// The whole translation unit, which needs no preprocessor.
    pub fn unit(&self) -> String {
        format!("{PRELUDE}{self}")
    }

    /// Loads the program, by way of a file in `folder`.
    pub fn load(&self, folder: &Path) -> Result<Program, Error> {
        let path = folder.join("generated.i");
        std::fs::write(&path, self.unit())?;
        Ok(Program::load(&Input::new([path]))?)
    }
}

impl Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut depth = 0usize;
        for line in &self.lines {
            depth = depth.saturating_sub(usize::from(line == "}"));
            writeln!(formatter, "{}{line}", "  ".repeat(depth))?;
            depth += usize::from(line.ends_with('{'));
        }
        Ok(())
    }
}
