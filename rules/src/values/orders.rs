//! The orders in which a shared cell may change.

use std::collections::{BTreeMap, BTreeSet};

use ascent::ascent_run;
use ghostlock_facts::values::{Polynomial, Quantity, Region, Step, ValueFacts};
use ghostlock_ir::{AtomicAction, BinaryOperator, Expression, FunctionId, Operation, Scalar};
use ghostlock_legacy::symbolic::Survey;
use ghostlock_legacy::values::order_predicate;
use ghostlock_logic::ghost::Order;
use ghostlock_regions::CellId;

use super::Candidate;
use super::constants::Constants;

/// The most edges of a transition graph.
const MOST_EDGES: usize = 24;

/// The orders that the writes of each cell suggest. With `plain` false, those of atomics only.
pub fn derive(
    survey: &Survey,
    facts: &ValueFacts,
    constants: &Constants,
    plain: bool,
) -> Vec<Candidate> {
    let derived = ascent_run! {
        relation shared(CellId) = facts.shared.clone();
        relation stores(FunctionId, CellId, Polynomial) = constants.stores.clone();
        relation raises(Region, Step, Quantity, Polynomial) = facts.raises.clone();
        relation exchanges(CellId, i128, i128) = constants.exchanges.clone();
        relation starts_at(CellId, i128) = facts.starts_at.clone();
        relation writes(FunctionId, CellId) = facts.writes.clone();
        relation runs(FunctionId, FunctionId) = facts.runs.clone();
        relation watched(CellId);
        relation moves(CellId, i128);
        relation marker(CellId, i128);
        relation is_computed(CellId);
        relation state(CellId, i128);
        relation edge(CellId, i128, i128);

        // A snapshot is of use for an atomic, and for data that a spawned thread writes.
        watched(cell) <-- shared(cell), if survey.atomic.contains(*cell);
        watched(cell) <-- shared(cell), writes(function, cell), runs(entry, function), if plain && *entry != survey.program.start;

        // An update by a fixed amount rules out the opposite direction.
        moves(cell, amount.offset().signum()) <--
            raises(_, _, quantity, amount), if let Quantity::Cell(cell) = quantity, if amount.as_constant().is_some();

        // The mark of an unset cell is its first value, or one that is stored or expected.
        marker(cell, value) <-- watched(cell), starts_at(cell, value);
        marker(cell, value) <-- watched(cell), exchanges(cell, value, _);
        marker(cell, value) <-- watched(cell), stores(_, cell, stored), if let Some(value) = stored.as_constant();

        // A cell that only ever gets constants is a state machine.
        is_computed(cell) <-- stores(_, cell, stored), if stored.as_constant().is_none();
        is_computed(cell) <-- moves(cell, _), !exchanges(cell, _, _);
        state(cell, value) <-- marker(cell, value), !is_computed(cell);
        state(cell, value) <-- exchanges(cell, _, value), watched(cell), !is_computed(cell);

        // A compare-exchange is one edge; a store is an edge from every state.
        edge(cell, from, to) <-- exchanges(cell, from, to), state(cell, _), if from != to;
        edge(cell, from, to) <--
            stores(_, cell, stored), if let Some(to) = stored.as_constant(), state(cell, from), if *from != to;
    };
    let moves: BTreeSet<_> = derived.moves.into_iter().collect();
    let mut orders = Vec::new();
    for &(cell,) in derived
        .watched
        .iter()
        .filter(|row| survey.scalar(row.0) != Some(Scalar::Pointer))
    {
        orders.extend((!moves.contains(&(cell, -1))).then_some((cell, Order::Increasing)));
        orders.extend((!moves.contains(&(cell, 1))).then_some((cell, Order::Decreasing)));
        // Bit by bit is dear for every element of an array that holds computed numbers.
        let has_flags = survey.is_single(cell)
            || !derived.is_computed.contains(&(cell,))
            || sets_bits(survey, cell);
        orders.extend(has_flags.then_some((cell, Order::BitsGrow(0))));
    }
    orders.extend(
        derived
            .marker
            .into_iter()
            .map(|(cell, marker)| (cell, Order::SetOnce(marker))),
    );
    let mut graphs: BTreeMap<CellId, BTreeSet<(i128, i128)>> = BTreeMap::new();
    for (cell, from, to) in derived.edge {
        graphs.entry(cell).or_default().insert((from, to));
    }
    for (cell, edges) in graphs
        .into_iter()
        .filter(|graph| graph.1.len() <= MOST_EDGES)
    {
        // A store that only sets a cell up, or that follows a test, has fewer edges than it seems to.
        let subsets: [fn(i128, i128) -> bool; 4] = [
            |from, to| from.saturating_add(1) == to,
            |from, to| from < to,
            |from, to| from > to,
            |_, _| true,
        ];
        let graphs = subsets.map(|keeps| {
            edges
                .iter()
                .copied()
                .filter(|&(from, to)| keeps(from, to))
                .collect::<Vec<_>>()
        });
        orders.extend(
            graphs
                .into_iter()
                .filter(|edges| !edges.is_empty())
                .map(|edges| (cell, Order::States(edges))),
        );
    }
    orders
        .iter()
        .map(|(cell, order)| Candidate::Order(*cell, order_predicate(order)))
        .collect()
}

/// Whether a function that writes a cell uses `|`.
fn sets_bits(survey: &Survey, cell: CellId) -> bool {
    let writers = survey
        .bottom_up
        .iter()
        .filter(|&&function| survey.own[function].writes.contains(cell));
    writers
        .flat_map(|&function| survey.program.statements(function))
        .any(|(_, statement)| {
            let mut found = matches!(
                statement.operation,
                Operation::Atomic {
                    action: AtomicAction::Fetch(BinaryOperator::Or, _),
                    ..
                }
            );
            for operand in statement.operation.operands() {
                operand.walk(&mut |part| {
                    found |= matches!(part, Expression::Binary(BinaryOperator::Or, ..))
                });
            }
            found
        })
}
