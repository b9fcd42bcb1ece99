//! Recovers columns, which the preprocessor loses, by aligning its output with the user's lines.

use std::ops::Range;

use super::stream::Stream;
use super::token::{Kind, Lexer, Token};

/// How many tokens after a macro's use must match for its expansion to be taken as ended.
const ANCHOR: usize = 4;

/// Gives the tokens in `ranges` their columns. An expansion stands at the macro's name.
pub fn recover(stream: &mut Stream, ranges: impl Iterator<Item = Range<usize>>) {
    let Stream { tokens, files, .. } = stream;
    let mut originals: Vec<Option<Vec<Token>>> = vec![None; files.len()];
    let same_line = |left: &Token, right: &Token| {
        (left.place.file, left.place.line) == (right.place.file, right.place.line)
    };
    let mut done = 0;
    for Range { mut start, mut end } in ranges {
        // A line may hold several declarations, and is aligned whole.
        while start > done && same_line(&tokens[start - 1], &tokens[start]) {
            start -= 1;
        }
        while end < tokens.len() && same_line(&tokens[end - 1], &tokens[end]) {
            end += 1;
        }
        for line in tokens[start.max(done).min(end)..end].chunk_by_mut(same_line) {
            let place = line[0].place;
            let Some(text) = &files[place.file.0 as usize].text else {
                continue;
            };
            let original = originals[place.file.0 as usize].get_or_insert_with(|| {
                let code = Lexer::new(text).filter(|token| token.kind != Kind::Directive);
                code.collect()
            });
            let first = original.partition_point(|token| token.place.line < place.line);
            let on_line = original[first..].iter();
            let count = on_line
                .take_while(|token| token.place.line == place.line)
                .count();
            align(line, &original[first..first + count]);
        }
        done = end;
    }
}

fn align(mut output: &mut [Token], mut original: &[Token]) {
    while let (Some(next), Some(written)) = (output.first(), original.first()) {
        let (produced, consumed) = if next.text == written.text {
            (1, 1)
        } else if written.kind == Kind::Punctuator {
            // The end of a macro's arguments, which began on an earlier line.
            (0, 1)
        } else {
            expansion(output, original)
        };
        let (expanded, rest) = output.split_at_mut(produced);
        for token in expanded {
            token.place.column = written.place.column;
        }
        (output, original) = (rest, &original[consumed..]);
    }
}

/// How many tokens the macro that starts `original` produced, and how many its use spans.
fn expansion(output: &[Token], original: &[Token]) -> (usize, usize) {
    let mut consumed = 1;
    if original.get(1).is_some_and(|next| next.text == "(") {
        let mut depth = 0;
        let inside = original[1..].iter().take_while(|token| {
            depth += i32::from(token.opens()) - i32::from(token.closes());
            depth > 0
        });
        consumed = (inside.count() + 2).min(original.len());
    }
    let following = &original[consumed..];
    let (mut best, mut depth) = ((0, output.len()), 0);
    for (index, token) in output.iter().enumerate() {
        if depth <= 0 {
            let pairs = output[index..].iter().zip(following).take(ANCHOR);
            let matched = pairs
                .take_while(|(left, right)| left.text == right.text)
                .count();
            let ends_both = matched == following.len() && index + matched == output.len();
            if matched == ANCHOR || ends_both {
                return (index, consumed);
            } else if matched > best.0 {
                best = (matched, index);
            }
        }
        depth += i32::from(token.opens()) - i32::from(token.closes());
    }
    (best.1, consumed)
}
