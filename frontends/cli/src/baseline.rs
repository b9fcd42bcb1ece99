//! The file of findings that a team has accepted.

use std::collections::BTreeSet;
use std::path::Path;

use ghostlock_engine::{Report, Suppression};
use itertools::Itertools;

use crate::failure::Failure;
use crate::format::is_shown;

const HEADER: &str = "ghostlock-baseline";
const VERSION: &str = "1";

/// The fingerprints of accepted findings.
pub struct Baseline(BTreeSet<String>);

impl Baseline {
    pub fn read(path: &Path) -> Result<Self, Failure> {
        let text = ghostlock_c::read_text(path)?;
        Self::parse(&text).map_err(|(line, message)| Failure::Baseline {
            path: path.to_owned(),
            line,
            message,
        })
    }

    fn parse(text: &str) -> Result<Self, (usize, String)> {
        let lines = (1..).zip(text.lines().map(str::trim));
        let mut lines = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with("//"));
        let (number, header) = lines.next().unwrap_or((1, ""));
        match header.split_whitespace().next_tuple() {
            Some((HEADER, VERSION)) => {}
            Some((HEADER, version)) => {
                let message = format!(
                    "this baseline has version {version}, and this ghostlock reads version {VERSION}"
                );
                return Err((number, message));
            }
            _ => {
                let message = format!(
                    "a baseline starts with `{HEADER} {VERSION}`: make one with --write-baseline"
                );
                return Err((number, message));
            }
        }
        let entries = lines.map(|(number, line)| {
            let word = line.split_whitespace().next().unwrap_or_default();
            match word.split_once('-') {
                Some((hash, count))
                    if hash.len() == 16
                        && u64::from_str_radix(hash, 16).is_ok()
                        && count.parse::<u32>().is_ok() =>
                {
                    Ok(word.to_lowercase())
                }
                _ => Err((number, format!("expected a fingerprint, found `{word}`"))),
            }
        });
        entries.collect::<Result<_, _>>().map(Self)
    }

    /// The baseline of a report's shown findings, and its file. No entry holds a line number, so
    /// moving code leaves the file as it is.
    pub fn of(report: &Report) -> (Self, String) {
        let shown = report.findings.iter().filter(|finding| is_shown(finding));
        let shown = shown.sorted_by_key(|finding| &finding.fingerprint);
        let mut text = format!("{HEADER} {VERSION}\n");
        let mut fingerprints = BTreeSet::new();
        for finding in shown {
            let message = finding.message.split_whitespace().join(" ");
            text += &format!("{} {}: {message}\n", finding.fingerprint, finding.rule);
            fingerprints.insert(finding.fingerprint.clone());
        }
        (Self(fingerprints), text)
    }

    /// Suppresses the findings that it lists, and returns how many of its entries matched none.
    pub fn apply(&self, report: &mut Report) -> usize {
        let listed = |fingerprint: &String| self.0.contains(fingerprint);
        for mut finding in (report.findings).extract_if(.., |each| listed(&each.fingerprint)) {
            finding.suppression = Some(Suppression::Baseline);
            report.suppressed.push(finding);
        }
        let accepted = report.suppressed.iter();
        self.0.len() - accepted.filter(|each| listed(&each.fingerprint)).count()
    }
}
