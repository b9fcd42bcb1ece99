//! Instantiates the library's schemas with the fields of a program.

use itertools::Itertools;

use ghostlock_logic::syntax::{Assertion, Term};

const LINKS: &str = include_str!("../../library/links.facts");

/// The facts to try of the pointers that lead into a set of nodes, and of the nodes' links.
pub fn link_facts(heads: &[Term], links: &[Term]) -> Vec<Assertion> {
    let schemas = LINKS
        .lines()
        .filter(|it| !it.is_empty() && !it.starts_with("//"));
    let mut facts = Vec::new();
    for schema in schemas {
        let choices =
            [(["HEAD", "TAIL"], heads), (["NEXT", "BACK"], links)].map(|(letters, fields)| {
                let used: Vec<_> = letters
                    .into_iter()
                    .filter(|it| schema.contains(it))
                    .collect();
                let choices = fields.iter().permutations(used.len());
                choices
                    .map(|it| used.iter().copied().zip(it).collect_vec())
                    .collect_vec()
            });
        for (heads, links) in choices[0].iter().cartesian_product(&choices[1]) {
            let word = |word: &str| match heads.iter().chain(links).find(|it| it.0 == word) {
                Some((_, field)) => field.to_string(),
                None => word.to_owned(),
            };
            let words = schema.chars().chunk_by(char::is_ascii_uppercase);
            let text: String = words
                .into_iter()
                .map(|it| word(&it.1.collect::<String>()))
                .collect();
            facts.extend(text.parse::<Assertion>());
        }
    }
    facts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_schema_parses() {
        let names = |names: [&str; 2]| names.map(|it| Term::Name(it.into()));
        let facts = link_facts(&names(["first", "last"]), &names(["next", "prev"]));
        let letters =
            |schema: &str, letters: [&str; 2]| match letters.iter().any(|it| schema.contains(it)) {
                true => 2,
                false => 1,
            };
        let schemas = LINKS.lines().filter(|it| it.contains('⌜'));
        let each = schemas.map(|it| letters(it, ["HEAD", "TAIL"]) * letters(it, ["NEXT", "BACK"]));
        assert_eq!(facts.len(), each.sum::<usize>());
    }
}
