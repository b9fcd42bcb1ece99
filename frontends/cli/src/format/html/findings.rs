//! Findings with their source, and schedules with one lane for each thread.

use std::collections::BTreeSet;

use ghostlock_engine::{Confidence, Finding, Location, Step, Suppression};
use itertools::Itertools;

use super::listing::Listing;
use super::markup::{Markup, markup};
use crate::format::text::thread_path;
use crate::format::{View, count, is_shown};

/// How many lines are quoted on each side of a place.
const CONTEXT: u32 = 2;

pub fn all(view: &View, listing: &Listing) -> Markup {
    let report = view.report;
    let card = |finding: &&Finding| card(view, listing, finding);
    let (shown, possible): (Vec<_>, Vec<_>) =
        report.findings.iter().partition(|each| is_shown(each));
    let mut html: Markup = shown.iter().map(card).collect();
    if shown.is_empty() {
        html = markup!("<p>There is no confirmed or likely finding.</p>");
    }
    let suppressed = report.suppressed.iter().collect();
    for (noun, findings) in [
        ("possible finding", possible),
        ("suppressed finding", suppressed),
    ] {
        if !findings.is_empty() {
            let cards: Markup = findings.iter().map(card).collect();
            let title = count(findings.len(), noun);
            html.push(markup!(
                "<details><summary>{}</summary>{}</details>",
                title,
                cards
            ));
        }
    }
    html
}

pub fn class(finding: &Finding) -> &'static str {
    match finding.confidence {
        Confidence::Confirmed => "bad",
        Confidence::Likely => "open",
        _ => "quiet",
    }
}

fn card(view: &View, listing: &Listing, finding: &Finding) -> Markup {
    let locations = finding
        .locations
        .iter()
        .chain(&finding.related)
        .collect_vec();
    let files = locations
        .iter()
        .map(|location| &location.place.file)
        .unique();
    let excerpts = files.map(|file| {
        let own = locations
            .iter()
            .filter(|location| location.place.file == *file);
        excerpt(view, listing, &own.copied().collect_vec())
    });
    let threads = finding
        .threads
        .iter()
        .map(|path| ("thread", thread_path(path)));
    let notes = finding.notes.iter().map(|note| ("note", note.clone()));
    let help = finding.help.iter().map(|help| ("help", help.clone()));
    let accepted = finding
        .suppression
        .iter()
        .map(|suppression| match suppression {
            Suppression::Comment(reason) => ("accepted", reason.clone()),
            _ => ("accepted", "listed in the baseline".to_owned()),
        });
    let remarks = (threads.chain(notes).chain(help).chain(accepted))
        .map(|(name, text)| markup!("<dt>{}</dt><dd>{}</dd>", name, Markup::prose(&text)));
    markup!(
        "<article class='card' id='finding-{}'><h3><span class='badge {}'>{}</span> \
         <span class='rule'>{}</span> {}</h3>{}<dl>{}</dl>{}</article>\n",
        finding.fingerprint,
        class(finding),
        finding.confidence,
        finding.rule,
        Markup::prose(&finding.message),
        excerpts.collect::<Markup>(),
        remarks.collect::<Markup>(),
        lanes(view, listing, &finding.schedule)
    )
}

/// The lines around some places in one file.
fn excerpt(view: &View, listing: &Listing, locations: &[&Location]) -> Markup {
    let file = &locations[0].place.file;
    let lines = locations.iter().map(|location| location.place.line);
    let lines: BTreeSet<_> = lines
        .flat_map(|line| line.saturating_sub(CONTEXT)..=line + CONTEXT)
        .collect();
    let (mut html, mut previous) = (Markup::default(), None);
    for number in lines {
        let here = locations
            .iter()
            .filter(|location| location.place.line == number);
        let labels = here.map(|location| &location.label).unique().collect_vec();
        let Some(text) = view
            .line(file, number)
            .or((!labels.is_empty()).then_some(""))
        else {
            continue;
        };
        if previous
            .replace(number)
            .is_some_and(|previous| previous + 1 < number)
        {
            html.push(markup!("<div class='gap'><i>⋮</i></div>"));
        }
        let class = if labels.is_empty() { "" } else { "marked" };
        let labels = labels.iter().filter(|label| !label.is_empty());
        let labels = labels.map(|label| markup!("<em>{}</em>", Markup::prose(label)));
        html.push(markup!(
            "<div class='{}'><i>{}</i>{}{}</div>",
            class,
            number,
            text,
            labels.collect::<Markup>()
        ));
    }
    let places = locations
        .iter()
        .map(|location| &location.place)
        .unique_by(|place| place.line);
    let links: Markup = places.map(|place| listing.link(place)).collect();
    markup!(
        "<p class='places'>{}</p><div class='code'>{}</div>",
        links,
        html
    )
}

fn lanes(view: &View, listing: &Listing, steps: &[Step]) -> Markup {
    if steps.is_empty() {
        return Markup::default();
    }
    let threads = steps.iter().map(|step| &step.thread).unique().collect_vec();
    let headings = threads.iter().map(|thread| markup!("<th>{}</th>", thread));
    let rows = (1..).zip(steps).map(|(number, step): (u32, _)| {
        let code = view
            .line(&step.place.file, step.place.line)
            .unwrap_or_default()
            .trim();
        let cells = threads.iter().map(|thread| match **thread == step.thread {
            true => markup!(
                "<td><div class='step' title='{}'>{} {}</div></td>",
                code,
                Markup::prose(&step.action),
                listing.link(&step.place)
            ),
            false => markup!("<td></td>"),
        });
        markup!("<tr><td>{}</td>{}</tr>", number, cells.collect::<Markup>())
    });
    markup!(
        "<div class='scroll'><table class='lanes'><caption>A schedule that was replayed</caption>\
         <tr><th>step</th>{}</tr>{}</table></div>",
        headings.collect::<Markup>(),
        rows.collect::<Markup>()
    )
}
