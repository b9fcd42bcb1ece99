//! Names of cells in specs and in reports.

use ghostlock_logic::syntax::Term;

use crate::{load, spec, typing};

const SOURCE: &str = "struct account { int balance; struct { int day; union { int code; char tag; }; }; unsigned a : 1, b : 2; };
    struct { int key; char name[4]; } slots[3]; int hits; struct account *kept;
    struct account *account_new(void) { return malloc(sizeof(struct account)); }
    int *twice(void) { static int x; { int x; kept = (void *)&x; } return &x; }
    int main(void) { kept = account_new(); kept = account_new(); slots[1].key = hits; twice(); }";

#[test]
fn every_node_has_its_own_location() {
    let program = load(SOURCE);
    let typing = typing(&program);
    for node in typing.all_cells().flat_map(|cell| typing.enclosing(cell)) {
        let location: Term = typing.node_location(node).to_string().parse().unwrap();
        assert_eq!(typing.resolve(&location), Some(node), "{location}");
    }
}

#[test]
fn reports_name_the_heap_by_its_type() {
    let program = load(SOURCE);
    let typing = typing(&program);
    let shown = |location: &str| {
        typing.node_name(typing.resolve(&location.parse().unwrap()).expect(location))
    };
    assert_eq!(shown("hits"), "hits");
    assert_eq!(shown("slots[*].name[*]"), "slots[*].name[*]");
    assert_eq!(
        shown("account_new::new#1.balance"),
        "struct account.balance"
    );
    assert_eq!(shown("account_new'2@main::new#1.day"), "struct account.day");
    assert_eq!(shown("account_new::new#1.tag"), "struct account.code");
}

#[test]
fn moving_lines_does_not_change_the_spec() {
    let moved = format!("\n\n{}", SOURCE.replace("; ", ";\n"));
    assert_eq!(
        spec(&load(&moved)).to_string(),
        spec(&load(SOURCE)).to_string()
    );
}
