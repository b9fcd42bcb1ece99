//! The token pass on attributes and assembly: keeps what has meaning, where the parser takes it.

use std::ops::Range;

use super::literal::{self, Literal};
use super::marker;
use super::rewrite::Rewriter;
use super::token::{Kind, escape_name};

/// The attributes that the lowering reads.
const MEANINGFUL: [&str; 16] = [
    "alias",
    "aligned",
    "cleanup",
    "constructor",
    "destructor",
    "ifunc",
    "mode",
    "noreturn",
    "packed",
    "section",
    "symver",
    "transparent_union",
    "vector_size",
    "visibility",
    "weak",
    "weakref",
];

impl Rewriter<'_, '_> {
    /// Writes the attribute at `at`, in any of its syntaxes, and returns the position after it.
    pub(super) fn attribute(&mut self, at: usize) -> usize {
        let outline = self.outline;
        let (list, end) = match outline.text(at) {
            "__extension__" => return at + 1,
            "_Alignas" => {
                self.typed_attribute(marker::ALIGN_AS, self.inside(at + 1));
                return outline.after(at + 1);
            }
            "[" => (self.inside(at + 1), outline.after(at)),
            "__attribute__" if outline.text(at + 2) == "(" => {
                (self.inside(at + 2), outline.after(at + 1))
            }
            _ => (self.inside(at + 1), outline.after(at + 1)),
        };
        for part in outline.split(list, ",") {
            // A prefix such as `gnu::` is skipped.
            let name = part.start
                + if outline.text(part.start + 1) == ":" {
                    3
                } else {
                    0
                };
            let word = match outline.text(name).trim_matches('_') {
                _ if name >= part.end => continue,
                "const" => marker::STATELESS,
                "Noreturn" => "noreturn",
                word if MEANINGFUL.contains(&word) => word,
                _ => continue,
            };
            self.words(&["__attribute__", "(", "(", word]);
            self.sequence(name + 1..part.end, false);
            self.words(&[")", ")"]);
        }
        end
    }

    fn typed_attribute(&mut self, name: &str, operand: Range<usize>) {
        self.words(&["__attribute__", "(", "(", name, "(", "sizeof"]);
        self.parenthesized(operand);
        self.words(&[")", ")", ")"]);
    }

    /// Writes a struct, union or enum, with all its attributes after the body.
    pub(super) fn tagged(&mut self, at: usize) -> usize {
        let outline = self.outline;
        let (tag, body) = outline.tagged(at);
        self.word(outline.text(at));
        if let Some(tag) = tag {
            self.word(&escape_name(outline.text(tag)));
        }
        if outline.text(body) != "{" {
            return body;
        }
        let end = outline.after(body);
        self.word("{");
        self.sequence(self.inside(body), true);
        if outline.text(at) != "enum" && !matches!(outline.text(end - 2), ";" | "{") {
            self.word(";");
        }
        self.word("}");
        let attributes_end = outline.skip_attributes(at + 1);
        let mut next = at + 1;
        while next < attributes_end {
            next = self.attribute(next);
        }
        let colon = attributes_end + usize::from(tag.is_some());
        if colon < body {
            self.typed_attribute(marker::UNDERLYING, colon + 1..body);
        }
        let pragmas = self.packing.partition_point(|(from, _)| *from < end);
        if let Some((_, bytes @ 1..)) = self.packing[..pragmas].last() {
            self.words(&["__attribute__", "(", "(", marker::PACK, "("]);
            self.literal(literal::number(&bytes.to_string()));
            self.words(&[")", ")", ")"]);
        }
        end
    }

    /// Writes an `asm` statement, or the `asm` that names a declaration's symbol.
    pub(super) fn assembly(&mut self, at: usize) -> usize {
        let outline = self.outline;
        let mut open = at + 1;
        while matches!(outline.text(open), "volatile" | "inline" | "goto" | "const") {
            open += 1;
        }
        if outline.text(open) != "(" {
            // Strict C lets a program use the word as a name.
            self.word("__ghostlock_asm");
            return at + 1;
        }
        if self.follows_declarator(at) {
            self.words(&["__attribute__", "(", "(", marker::LINK_NAME]);
            self.parenthesized(self.inside(open));
            self.words(&[")", ")"]);
            return outline.after(open);
        }
        self.words(&[marker::ASSEMBLY, "("]);
        for (section, range) in outline
            .split(self.inside(open), ":")
            .into_iter()
            .enumerate()
        {
            if section == 0 {
                self.sequence(range, false);
                continue;
            }
            for operand in outline.split(range, ",") {
                match section {
                    _ if operand.is_empty() => {}
                    1 => self.assembly_operand(marker::OUTPUT, operand),
                    2 => self.assembly_operand(marker::INPUT, operand),
                    4 => {
                        self.words(&[",", marker::LABEL, "("]);
                        self.quoted_name(operand.start);
                        self.word(")");
                    }
                    _ => {}
                }
            }
        }
        self.word(")");
        outline.after(open)
    }

    fn assembly_operand(&mut self, role: &str, operand: Range<usize>) {
        let outline = self.outline;
        let mut at = operand.start;
        if outline.text(at) == "[" {
            at = outline.after(at);
        }
        let mut constraint = String::new();
        while at < operand.end && outline.kind(at) == Some(Kind::String) {
            constraint += outline.text(at).trim_matches('"');
            at += 1;
        }
        self.words(&[",", role, "("]);
        self.literal(Literal::from_text(&constraint));
        self.word(",");
        self.sequence(at..operand.end, false);
        self.word(")");
    }

    fn follows_declarator(&self, at: usize) -> bool {
        let tokens = self.outline.tokens;
        let Some(before) = at.checked_sub(1).map(|before| tokens[before]) else {
            return false;
        };
        match before.text {
            ")" => {
                let head = self
                    .outline
                    .text((before.partner as usize).saturating_sub(1));
                !matches!(head, "if" | "while" | "for" | "switch")
            }
            "]" => true,
            _ => before.kind == Kind::Name,
        }
    }
}
