//! Writes out the relations that the rules for findings share, as rows of the public schema.

use ghostlock_facts::audit::{CallFacts, Catalog, LockFacts, Phases, ThreadSet};
use ghostlock_facts::schema::Tables;
use ghostlock_facts::tabulate::point_name;
use ghostlock_rules::findings::Basis;

use super::deepen;
use crate::prove::Inference;

pub(crate) fn publish(inference: &Inference, tables: &mut Tables) {
    let (outline, program) = (inference.outline, inference.outline.program());
    let (traces, mut catalog) = (deepen::traces(inference), Catalog::new(outline));
    let phases = Phases::new(outline, &inference.guess.plan);
    let calls = CallFacts::new(&mut catalog, &phases, &traces);
    let locks = LockFacts::new(&mut catalog, &traces);
    let basis = Basis::derive(&catalog, &calls, &locks);
    for order in &basis.orders {
        let [held, acquired] = [order.held, order.wanted].map(|it| catalog[it.lock].name.clone());
        let point = point_name(program, catalog[order.wanted.site].point);
        tables.lock_order.push([held, acquired, point]);
    }
    let entries: ThreadSet = calls.spawn.iter().map(|row| row.1).collect();
    for thread in entries.iter() {
        let presences = basis.threads.entries(thread).map(|row| row.1);
        let own = presences.filter(|presence| presence.threads.contains(thread));
        let beside = own.flat_map(|presence| presence.beside.iter());
        let descendants = outline.may_spawn(thread).into_iter().chain([program.start]);
        for other in beside.chain(descendants) {
            let [first, second] = [thread, other].map(|it| program.functions[it].name.clone());
            tables.threads_overlap.push([second.clone(), first.clone()]);
            tables.threads_overlap.push([first, second]);
        }
    }
}
