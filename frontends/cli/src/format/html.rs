//! A report as one page with no script and no outside resource.

mod findings;
mod graph;
mod listing;
mod markup;

use ghostlock_engine::{Obligation, RaceFreedom, SnapshotOrder, Status};
use itertools::Itertools;

use self::graph::{Edge, graph};
use self::listing::Listing;
use self::markup::{Markup, markup};
use super::text::{omissions, race_freedom};
use super::{View, is_shown};

/// How many rows a table of open obligations has without `--all`.
const LISTED: usize = 200;

/// The page of a report. `audited` says whether its findings were computed.
pub fn page(view: &View, audited: bool) -> String {
    let listing = Listing::new(view);
    let report = view.report;
    let sections = [
        (
            "findings",
            "Findings",
            if audited {
                findings::all(view, &listing)
            } else {
                Markup::default()
            },
        ),
        ("locks", "Locks", locks(view)),
        ("lock-order", "Lock order", lock_order(view, &listing)),
        (
            "orders",
            "Snapshot orders",
            report.snapshot_orders.iter().map(order).collect(),
        ),
        ("invariants", "Invariants", invariants(view, &listing)),
        ("unproved", "Unproved", obligations(view, &listing)),
        ("assumed", "Assumed", assumptions(view, &listing)),
        ("source", "Source and specs", listing.files()),
    ];
    let sections = sections.iter().filter(|(_, _, body)| !body.is_empty());
    let links = (sections.clone()).map(|(id, title, _)| markup!("<a href='#{}'>{}</a>", id, title));
    let bodies = sections.map(|(id, title, body)| {
        markup!(
            "<section id='{}'><h2>{}</h2>{}</section>\n",
            id,
            title,
            body
        )
    });
    let page = markup!(
        "<!doctype html>\n<html lang='en'><head><meta charset='utf-8'>\
         <meta http-equiv='Content-Security-Policy' \
         content=\"default-src 'none'; style-src 'unsafe-inline'\">\
         <meta name='viewport' content='width=device-width, initial-scale=1'>\
         <title>ghostlock: {}</title>\n<style>\n{}</style></head>\n\
         <body><nav><b>ghostlock</b>{}</nav><main><h1>{}</h1>{}\n{}</main></body></html>\n",
        listing.title(),
        Markup::literal(include_str!("html/page.css")),
        links.collect::<Markup>(),
        listing.title(),
        summary(view, audited),
        bodies.collect::<Markup>()
    );
    page.into()
}

fn badge(status: Status) -> Markup {
    match status {
        Status::Proved => markup!("<span class='badge good'>proved</span>"),
        _ => markup!("<span class='badge open'>unproved</span>"),
    }
}

fn summary(view: &View, audited: bool) -> Markup {
    let report = view.report;
    let tile = |class: &str, value: String, name: &str| {
        markup!("<div class='tile {}'><b>{}</b>{}</div>", class, value, name)
    };
    let class = match report.race_freedom {
        RaceFreedom::Proved => "good",
        RaceFreedom::Racy => "bad",
        _ => "open",
    };
    let omitted = omissions(report).map_or(String::new(), |it| format!(" ({it})"));
    let name = format!("race freedom{omitted}");
    let mut tiles = vec![tile(class, race_freedom(report).to_owned(), &name)];
    if audited {
        let shown = report.findings.iter().filter(|each| is_shown(each)).count();
        let class = if shown == 0 { "good" } else { "bad" };
        tiles.push(tile(
            class,
            shown.to_string(),
            "confirmed or likely findings",
        ));
    }
    for (name, statuses) in [
        (
            "assertions proved",
            report
                .assertions
                .iter()
                .map(|each| each.status)
                .collect_vec(),
        ),
        (
            "lock invariants proved",
            report.locks.iter().map(|each| each.status).collect(),
        ),
        (
            "function specs proved",
            report.functions.iter().map(|each| each.status).collect(),
        ),
    ] {
        let proved = statuses
            .iter()
            .filter(|&&status| status == Status::Proved)
            .count();
        let class = if proved == statuses.len() {
            "good"
        } else {
            "open"
        };
        if !statuses.is_empty() {
            tiles.push(tile(class, format!("{proved} of {}", statuses.len()), name));
        }
    }
    markup!("<div class='tiles'>{}</div>", Markup::from_iter(tiles))
}

/// A table, or nothing if it has no row.
fn table(headings: &[&str], rows: impl Iterator<Item = Vec<Markup>>) -> Markup {
    let row = |cells: Vec<Markup>| {
        let cells = cells.iter().map(|cell| markup!("<td>{}</td>", cell));
        markup!("<tr>{}</tr>\n", cells.collect::<Markup>())
    };
    let rows: Markup = rows.map(row).collect();
    if rows.is_empty() {
        return rows;
    }
    let headings = headings
        .iter()
        .map(|heading| markup!("<th>{}</th>", heading));
    markup!(
        "<table><tr>{}</tr>\n{}</table>",
        headings.collect::<Markup>(),
        rows
    )
}

fn code(text: &str) -> Markup {
    markup!("<code>{}</code> ", text)
}

fn locks(view: &View) -> Markup {
    let rows = view.report.locks.iter().map(|lock| {
        let protects = lock.protects.iter().map(|name| code(name)).collect();
        let invariant = markup!("<div class='formula'>{}</div>", lock.invariant);
        vec![code(&lock.name), protects, invariant, badge(lock.status)]
    });
    table(&["Lock", "Protects", "Invariant", "Status"], rows)
}

fn invariants(view: &View, listing: &Listing) -> Markup {
    let rows = view.report.invariants.iter().map(|invariant| {
        let points = invariant
            .access_points
            .iter()
            .map(|place| listing.link(place));
        let body = markup!("<div class='formula'>{}</div>", invariant.body);
        vec![
            code(&invariant.name),
            body,
            points.collect(),
            badge(invariant.status),
        ]
    });
    table(&["Name", "Body", "Opens at", "Status"], rows)
}

fn lock_order(view: &View, listing: &Listing) -> Markup {
    let orders = view.report.lock_order.iter();
    let orders = orders.unique_by(|order| (&order.held, &order.acquired));
    let edges = orders.map(|order| Edge {
        from: order.held.clone(),
        to: order.acquired.clone(),
        link: listing.anchor(&order.place),
    });
    match &edges.collect_vec()[..] {
        [] => Markup::default(),
        edges => markup!(
            "<p>An arrow leads from a held lock to one that is then acquired, and links to that \
             line. A dashed red arrow lies on a cycle.</p><div class='scroll'>{}</div>",
            graph(edges, true)
        ),
    }
}

fn order(order: &SnapshotOrder) -> Markup {
    let figure = |name: &String| {
        let drawn: &[_] = match name.as_str() {
            "increasing" => &[("n", "n′ ≥ n"), ("n′ ≥ n", "n″ ≥ n′")],
            "decreasing" => &[("n", "n′ ≤ n"), ("n′ ≤ n", "n″ ≤ n′")],
            "set-once" => &[("initial", "set for good")],
            "bits-grow" => &[("00", "01"), ("00", "10"), ("01", "11"), ("10", "11")],
            _ => &[],
        };
        let mut edges = drawn
            .iter()
            .map(|(from, to)| Edge::new(from, to))
            .collect_vec();
        if name == "states" {
            edges.extend(
                order
                    .transitions
                    .iter()
                    .map(|(from, to)| Edge::new(from, to)),
            );
        }
        let drawing = graph(&edges, false);
        markup!(
            "<figure>{}<figcaption>{}</figcaption></figure>",
            drawing,
            name
        )
    };
    let figures: Markup = order.orders.iter().map(figure).collect();
    markup!(
        "<div class='card order'><h3>{}</h3>{}</div>",
        code(&order.name),
        figures
    )
}

fn obligations(view: &View, listing: &Listing) -> Markup {
    let open = view
        .report
        .failed_annotations
        .iter()
        .chain(&view.report.obligations);
    let limit = if view.style.all { usize::MAX } else { LISTED };
    let row = |each: &Obligation| {
        let held = markup!("<div class='formula'>{}</div>", each.held.join("\n"));
        let missing = markup!("<div class='formula'>{}</div>", each.missing);
        vec![
            listing.link(&each.place),
            Markup::prose(&each.message),
            missing,
            held,
        ]
    };
    let rows = table(
        &["Place", "What is open", "Needs", "Held"],
        open.clone().take(limit).map(row),
    );
    match open.count().saturating_sub(limit) {
        0 => rows,
        more => markup!(
            "{}<p>{} more: <code>--all</code> lists them.</p>",
            rows,
            more
        ),
    }
}

fn assumptions(view: &View, listing: &Listing) -> Markup {
    let standing = view.report.standing_assumptions.iter();
    let standing = standing.map(|text| markup!("<li>{}</li>", text));
    let own = view.report.assumptions.iter().map(|assumption| {
        let places = assumption
            .locations
            .iter()
            .take(5)
            .map(|place| listing.link(place));
        markup!(
            "<li>{} {}</li>",
            Markup::prose(&assumption.message),
            places.collect::<Markup>()
        )
    });
    let features = match view.report.features.is_empty() {
        true => Markup::default(),
        false => markup!(
            "<p>The proofs use: {}.</p>",
            view.report.features.join(", ")
        ),
    };
    markup!(
        "<ul>{}</ul>{}",
        standing.chain(own).collect::<Markup>(),
        features
    )
}
