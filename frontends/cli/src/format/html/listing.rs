//! The source, with specs beside it and verdicts on its lines.

use std::collections::BTreeMap;

use ghostlock_engine::{Place, Status};
use ghostlock_ir as ir;

use super::markup::{Markup, markup};
use super::{badge, findings};
use crate::format::text::short;
use crate::format::{View, count, is_shown};

/// The browser lays out only the blocks that are in sight, so a long file is cut into many.
const BLOCK_LINES: usize = 100;
const LINE_HEIGHT: usize = 20;

type ByLine<'a> = BTreeMap<(&'a str, u32), Markup>;

pub struct Listing<'a> {
    view: &'a View<'a>,
    /// The user's files by name, each with its number and lines.
    files: BTreeMap<&'a str, (usize, &'a [&'a str])>,
}

impl<'a> Listing<'a> {
    pub fn new(view: &'a View<'a>) -> Self {
        let own = view
            .program
            .ir()
            .files
            .values()
            .iter()
            .filter(|file| !file.foreign);
        let own = own.filter_map(|file| view.lines.get_key_value(file.name.as_str()));
        let numbered = own
            .enumerate()
            .map(|(number, (name, lines))| (*name, (number, &lines[..])));
        Self {
            view,
            files: numbered.collect(),
        }
    }

    pub fn title(&self) -> String {
        let first = self.files.keys().min_by_key(|name| name.ends_with(".h"));
        match (first, self.files.len()) {
            (None, _) => "report".to_owned(),
            (Some(name), 1) => (*name).to_owned(),
            (Some(name), total) => format!("{name} and {}", count(total - 1, "more file")),
        }
    }

    /// The id of a place's line, if it is listed.
    pub fn anchor(&self, place: &Place) -> Option<String> {
        let (number, lines) = self.files.get(place.file.as_str())?;
        let listed = (1..=lines.len()).contains(&(place.line as usize));
        listed.then(|| format!("f{number}-{}", place.line))
    }

    pub fn link(&self, place: &Place) -> Markup {
        let name = place.file.rsplit('/').next().unwrap_or_default();
        let (text, title) = (format!("{name}:{}", place.line), short(place));
        match self.anchor(place) {
            Some(id) => markup!(
                "<a class='place' title='{}' href='#{}'>{}</a> ",
                title,
                id,
                text
            ),
            None => markup!("<span class='place'>{}</span> ", title),
        }
    }

    pub fn files(&self) -> Markup {
        let (specs, marks) = (self.specs(), self.marks());
        let nothing = Markup::default();
        let file = |(&name, &(file, lines)): (&&'a str, &(usize, &[&str]))| {
            let numbered: Vec<_> = (1..).zip(lines).collect();
            let parts = numbered.chunk_by(|_, (next, _)| !specs.contains_key(&(name, *next)));
            let blocks = parts.flat_map(|part| part.chunks(BLOCK_LINES)).map(|block| {
                let lines = block.iter().map(|&(number, text)| {
                    let marks = marks.get(&(name, number)).unwrap_or(&nothing);
                    markup!("<div id='f{}-{}'><i>{}</i>{}{}</div>", file, number, number, text, marks)
                });
                markup!(
                    "<div class='block' style='--height:{}px'><div class='code'>{}</div><aside>{}</aside></div>\n",
                    block.len() * LINE_HEIGHT, lines.collect::<Markup>(),
                    specs.get(&(name, block[0].0)).unwrap_or(&nothing)
                )
            });
            markup!(
                "<h3>{}</h3><div class='file'>{}</div>",
                name,
                blocks.collect::<Markup>()
            )
        };
        self.files.iter().map(file).collect()
    }

    /// Each function's spec at its definition, and each lock's invariant at its variable.
    fn specs(&self) -> ByLine<'a> {
        let (program, report) = (self.view.program.ir(), self.view.report);
        let functions = program
            .functions
            .values()
            .iter()
            .map(|each| (each.name.as_str(), each.place));
        let globals = program
            .globals
            .values()
            .iter()
            .map(|each| (each.name.as_str(), each.place));
        let places: BTreeMap<&str, ir::Place> = functions.chain(globals).collect();
        let mut specs = ByLine::new();
        let mut add = |name: &str, text: &str, status: Status| {
            let root = name.split(['.', '[', '-']).next().unwrap_or(name);
            if let Some(place) =
                places.get(root.trim_start_matches(['*', '(']).trim_end_matches(')'))
            {
                let key = (program.files[place.file].name.as_str(), place.line);
                let card = markup!(
                    "<div class='spec'>{}<div class='formula'>{}</div></div>",
                    badge(status),
                    text
                );
                specs.entry(key).or_default().push(card);
            }
        };
        for lock in &report.locks {
            add(
                &lock.name,
                &format!("lock {}: {}", lock.name, lock.invariant),
                lock.status,
            );
        }
        for order in &report.snapshot_orders {
            add(
                &order.name,
                &format!("order {}: {}", order.name, order.orders.join(", ")),
                Status::Proved,
            );
        }
        for function in &report.functions {
            add(&function.name, &function.spec, function.status);
        }
        specs
    }

    fn marks(&self) -> ByLine<'a> {
        let report = self.view.report;
        let mut marks = ByLine::new();
        let mut seen = std::collections::BTreeSet::new();
        let mut add = |place: &'a Place, class: &str, text: &'a str, hint: &str, link: &str| {
            let key = (place.file.as_str(), place.line);
            if seen.insert((key, text)) {
                let mark = markup!(
                    "<a class='badge {}' title='{}' href='#{}'>{}</a>",
                    class,
                    hint,
                    link,
                    text
                );
                marks.entry(key).or_default().push(mark);
            }
        };
        for finding in report.findings.iter().filter(|finding| is_shown(finding)) {
            let link = format!("finding-{}", finding.fingerprint);
            for location in &finding.locations {
                add(
                    &location.place,
                    findings::class(finding),
                    &finding.rule,
                    &finding.message,
                    &link,
                );
            }
        }
        for open in report.failed_annotations.iter().chain(&report.obligations) {
            add(&open.place, "open", "unproved", &open.message, "unproved");
        }
        for assertion in &report.assertions {
            let here = self.anchor(&assertion.place).unwrap_or_default();
            match assertion.status {
                Status::Proved => add(
                    &assertion.place,
                    "good",
                    "proved",
                    "this assertion holds",
                    &here,
                ),
                _ => add(
                    &assertion.place,
                    "open",
                    "unproved",
                    "this assertion may fail",
                    &here,
                ),
            }
        }
        for assumption in &report.assumptions {
            for place in &assumption.locations {
                add(place, "quiet", "assumed", &assumption.message, "assumed");
            }
        }
        for place in report
            .functions
            .iter()
            .flat_map(|each| &each.linearization_points)
        {
            let here = self.anchor(place).unwrap_or_default();
            add(
                place,
                "quiet",
                "linearizes",
                "the call takes effect here",
                &here,
            );
        }
        marks
    }
}
