//! A program with its slips, and the twins that they make.

use fastrand::Rng;

use crate::{Source, edit, grammar};

/// Writes the text with the `chosen` wrong alternative, and counts those that could be chosen.
///
/// A slip inside a wrong alternative is never made.
fn resolve(template: &str, chosen: Option<usize>) -> (String, usize) {
    /// A slip that has been opened.
    struct Open {
        /// Where its text starts in the output.
        start: usize,
        /// Whether the current alternative is a wrong one, and whether it is written.
        wrong: bool,
        written: bool,
    }
    let (mut text, mut count, mut open) = (String::new(), 0, Vec::<Open>::new());
    for letter in template.chars() {
        match letter {
            '«' => open.push(Open {
                start: text.len(),
                wrong: false,
                written: true,
            }),
            '¦' => {
                let (slip, outer) = open.split_last_mut().expect("a bar stands inside a slip");
                let eligible = outer.iter().all(|slip| !slip.wrong);
                (slip.wrong, slip.written) = (true, eligible && chosen == Some(count));
                count += usize::from(eligible);
                if slip.written {
                    text.truncate(slip.start);
                }
            }
            '»' => _ = open.pop(),
            _ if open.iter().all(|slip| slip.written) => text.push(letter),
            _ => {}
        }
    }
    (text, count)
}

/// The program of a seed, which is meant to be safe, and then `twins` that are meant not to be.
///
/// Most twins make a slip that the grammar foresees. The others get a blind edit.
pub fn generate(seed: u64, twins: usize) -> (Source, Vec<Source>) {
    let mut random = Rng::with_seed(seed);
    let template = grammar::expand(&mut random);
    let (text, count) = resolve(&template, None);
    let original = Source::lay_out(&text);
    let mut slips: Vec<usize> = (0..count).collect();
    random.shuffle(&mut slips);
    let twins = (0..twins).map(|_| match slips.pop() {
        Some(slip) if random.u32(..4) > 0 => Source::lay_out(&resolve(&template, Some(slip)).0),
        _ => edit::mutate(&original, &mut random),
    });
    let twins = twins.collect();
    (original, twins)
}

#[cfg(test)]
mod tests {
    use super::resolve;

    #[test]
    fn each_twin_makes_one_slip() {
        let template = "a«b«c¦d»¦e«f¦g»¦»h";
        assert_eq!(resolve(template, None), ("abch".to_owned(), 3));
        let twins = [0, 1, 2].map(|slip| resolve(template, Some(slip)).0);
        assert_eq!(twins, ["abdh", "aefh", "ah"]);
    }
}
