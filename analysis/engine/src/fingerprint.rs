//! Names findings by what they are about, so that a name survives edits elsewhere.
//!
//! Baselines store these names: what goes into one cannot change within a baseline version.

use std::collections::BTreeMap;

use ghostlock_ir::Program;
use ghostlock_logic::text::Source;

use crate::{Finding, Place};

struct File<'a> {
    source: Source<'a>,
    /// The functions by the line that they start on.
    functions: BTreeMap<u32, &'a str>,
}

/// Hashes each finding's rule and subject, and the file name, function and code of its places.
pub(crate) fn assign(program: &Program, findings: &mut [Finding]) {
    let mut files = BTreeMap::new();
    let mut order: Vec<_> = findings.iter_mut().collect();
    order.sort_by(|first, second| first.locations.cmp(&second.locations));
    let mut uses = BTreeMap::new();
    for finding in order {
        let sites = finding.locations.iter().map(|location| {
            let name = &location.place.file;
            let file = files.entry(name.clone());
            site(file.or_insert_with(|| scan(program, name)), &location.place)
        });
        let mut sites: Vec<_> = sites.collect();
        sites.sort();
        let key = [&finding.rule, &finding.subject].into_iter().chain(&sites);
        let hash = fnv(key.flat_map(|part| part.bytes().chain([0])));
        let count = uses.entry(hash).or_insert(0);
        *count += 1;
        finding.fingerprint = format!("{hash:016x}-{count}");
    }
}

fn scan<'a>(program: &'a Program, name: &str) -> File<'a> {
    let found = program.files.iter().find(|(_, file)| file.name == name);
    let (id, file) = found.unzip();
    let mut functions = BTreeMap::new();
    for function in program.functions.values() {
        if Some(function.place.file) == id && function.has_body() && !function.generated {
            // The number that tells two static functions apart depends on the order of the inputs.
            let name = function.name.split('#').next().unwrap_or_default();
            functions.entry(function.place.line).or_insert(name);
        }
    }
    File {
        source: Source::new(file.and_then(|file| file.text.as_deref()).unwrap_or("")),
        functions,
    }
}

fn site(file: &File, place: &Place) -> String {
    let name = place.file.rsplit(['/', '\\']).next().unwrap_or_default();
    let function = file.functions.range(..=place.line).next_back();
    let function = function.map_or("", |(_, name)| name);
    let source = &file.source;
    let line = &source.code[source.line_start(place.line)..source.line_start(place.line + 1)];
    let code: String = line.split_whitespace().collect();
    format!("{name} {function} {code}")
}

/// FNV-1a, whose values never change, unlike those of the standard library's hasher.
fn fnv(bytes: impl Iterator<Item = u8>) -> u64 {
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}
