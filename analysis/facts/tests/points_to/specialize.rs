//! Copies of small functions keep their callers apart.

use ghostlock_logic::syntax::Term;

use crate::{load, typing, writes};

const WRAPPERS: &str =
    "void *checked(size_t size) { void *p = malloc(size); if (!p) for (;;); return p; }
    void *several(size_t count, size_t size) { return checked(count * size); }
    struct account { int balance, limit; }; struct node { struct node *next; int key; };";

#[test]
fn each_call_of_a_wrapper_has_its_own_typed_object() {
    let source = format!(
        "{WRAPPERS} struct account *account; struct node *node;
        int main(void) {{ account = several(1, sizeof *account); node = several(4, sizeof *node);
            account->limit = node[1].key = 1; /* here */
        }}"
    );
    writes(
        &source,
        &[
            "checked::new#1.limit",
            "checked@several'2@main::new#1[*].key",
        ],
    );
}

#[test]
fn an_allocation_is_handed_out_through_a_parameter() {
    let source = "void make(int **out) { *out = malloc(sizeof **out); } int *p, *q;
        int main(void) { make(&p); make(&q);
            *q = 1; /* here */
        }";
    writes(source, &["make'2@main::new#1"]);
}

#[test]
fn a_helper_returns_what_each_caller_gave_it() {
    let source = "int a, b; void *same(void *p) { return p; }
        int main(void) { *(int *)same(&a) = 1;
            *(int *)same(&b) = 1; /* here */
        }";
    writes(source, &["b"]);
}

#[test]
fn a_wrapper_that_is_called_through_a_pointer_keeps_any_size() {
    let program = load(&format!(
        "{WRAPPERS} void *(*allocate)(size_t) = checked; struct account *one, *many;
        int main(void) {{ one = checked(sizeof *one); many = allocate(9 * sizeof *one); }}"
    ));
    let typing = typing(&program);
    let size = |name: &str| {
        typing
            .node(typing.resolve(&Term::Name(name.to_owned())).unwrap())
            .size
    };
    assert_eq!(size("checked@main::new#1"), 8);
    assert_eq!(size("checked::new#1"), u64::MAX);
}

#[test]
fn recursion_is_not_copied_and_a_tower_of_wrappers_stays_in_budget() {
    let mut source = "void *w0(int n) { return malloc(n); } void *again(int n) { return n ? again(n - 1) : w0(1); }".to_owned();
    for level in 1..40 {
        source += &format!(
            "void *w{level}(int n) {{ return rand() ? w{0}(n) : w{0}(n + 1); }}",
            level - 1
        );
    }
    let program = load(&format!(
        "{source} int main(void) {{ again(1); again(2); w39(1); }}"
    ));
    let copies = program
        .functions
        .values()
        .iter()
        .filter(|function| function.original.is_some());
    let names: Vec<&str> = copies.map(|function| function.name.as_str()).collect();
    assert!((1..1000).contains(&names.len()), "{}", names.len());
    assert!(names.iter().all(|name| !name.starts_with("again")));
    assert_eq!(
        names
            .iter()
            .collect::<std::collections::BTreeSet<_>>()
            .len(),
        names.len()
    );
}
