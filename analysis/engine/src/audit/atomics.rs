//! Words the misuses of atomics.

use ghostlock_explore::Goal;
use ghostlock_facts::audit::{ExchangeFacts, UpdateFacts};
use ghostlock_ir::{Operation, Point};
use ghostlock_regions::{CellSet, Span};
use ghostlock_rules::findings::split_atomic_update::{self, SplitUpdate};
use ghostlock_rules::findings::stale_cas_expected::{self, StaleExpected};
use ghostlock_rules::findings::{Strength, threads::Threads};

use super::scene::Scene;
use super::suspicion::Suspicion;
use crate::{Finding, Location};

pub(super) fn suspicions<'a>(
    scene: &Scene,
    updates: &UpdateFacts,
    threads: &Threads,
) -> Vec<Suspicion<'a>> {
    let splits = split_atomic_update::candidates(scene.catalog, updates, threads);
    let functions = ExchangeFacts::of_each(scene.catalog.outline).into_iter();
    let stale = functions.flat_map(stale_cas_expected::candidates);
    let splits = splits.iter().map(|split| split_update(scene, split));
    splits
        .chain(stale.map(|it| stale_expected(scene, it)))
        .collect()
}

fn first_name(scene: &Scene, cells: &CellSet) -> String {
    let typing = scene.catalog.outline.typing;
    let name = cells.first().map(|cell| typing.display_name(cell));
    name.unwrap_or_else(|| "an atomic".to_owned())
}

/// The name of what the atomic operation at a point is on.
pub(super) fn word_name(scene: &Scene, point: Point) -> String {
    let typing = scene.catalog.outline.typing;
    let cells = match scene.program.statement(point).map(|it| &it.operation) {
        Some(Operation::Atomic { address, .. }) => {
            typing.cells(typing.targets(point.function, address), Span::Bytes(1))
        }
        _ => Default::default(),
    };
    first_name(scene, typing.cell_set(cells))
}

fn split_update<'a>(scene: &Scene, split: &SplitUpdate) -> Suspicion<'a> {
    let [load, store, rival] =
        [&split.load, &split.store, &split.rival].map(|it| &scene.catalog[it.site]);
    let name = first_name(scene, &split.store.cells);
    let mut locations = vec![
        Location::new(
            scene.place(store),
            "this store may overwrite another thread's write",
        ),
        Location::new(scene.place(load), "it depends on this load"),
    ];
    // Through accessors, the update is where the paths to the two part.
    let parting = load
        .points()
        .zip(store.points())
        .find(|(first, second)| first != second);
    if let Some((_, call)) =
        parting.filter(|it| it.1 != store.point && it.0.function == it.1.function)
    {
        locations.insert(
            0,
            Location::new(scene.context.point(call), "updated here, in two steps"),
        );
    }
    let is_new = |it: &Location| locations.iter().all(|known| known.place != it.place);
    let rival = Some(Location::new(
        scene.place(rival),
        "another thread may write here in between",
    ))
    .filter(is_new);
    let goal = Goal::SplitUpdate {
        load: load.point,
        store: store.point,
    };
    Suspicion {
        finding: Finding {
            rule: split_atomic_update::RULE.name.into(),
            message: format!("`{name}` is updated by a load and a separate store"),
            subject: name,
            locations,
            related: rival.into_iter().collect(),
            help: Some("use one fetch-and-op, or a loop of compare-exchanges".into()),
            ..Finding::default()
        },
        strength: split.strength,
        goals: vec![goal.clone()],
        shown_by: Box::new(move |fault| goal.is_met_by(fault)),
        tested_at: vec![store.point, scene.catalog[split.rival.site].point],
        is_rough: false,
    }
}

fn stale_expected<'a>(scene: &Scene, stale: StaleExpected) -> Suspicion<'a> {
    let name = word_name(scene, stale.atomic);
    let variable = &scene.program.functions[stale.point.function].locals[stale.variable].name;
    let variable = match variable.split('#').next() {
        Some("") | None => "the expected value".to_owned(),
        Some(written) => format!("`{written}`"),
    };
    let at = |point, label: String| Location::new(scene.context.point(point), label);
    let failed = at(
        stale.failed,
        format!("a failure here overwrites {variable}"),
    );
    let goal = Goal::StaleExpected(stale.atomic);
    Suspicion {
        finding: Finding {
            rule: stale_cas_expected::RULE.name.into(),
            message: format!("a compare-exchange on `{name}` expects what an earlier failure left"),
            subject: name,
            locations: vec![at(
                stale.point,
                format!("{variable} is not set again after a failure"),
            )],
            related: (stale.failed != stale.point)
                .then_some(failed)
                .into_iter()
                .collect(),
            help: Some(format!("set {variable} before each attempt")),
            ..Finding::default()
        },
        strength: Strength::Likely,
        goals: vec![goal.clone()],
        shown_by: Box::new(move |fault| goal.is_met_by(fault)),
        tested_at: Vec::new(),
        is_rough: false,
    }
}
