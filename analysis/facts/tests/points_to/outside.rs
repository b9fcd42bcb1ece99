//! Pointers through code that the program does not have.

use ghostlock_ir::Operation;

use crate::{load, may_write, typing, writes};

#[test]
fn unknown_code_links_what_it_is_given_by_type() {
    let source = "struct node { struct node *next; int *count; int value; } a, b, unrelated;
        void join(struct node *, struct node *);
        int main(void) { join(&a, &b);
            a.next->value = 1; /* here */
        }";
    writes(
        source,
        &["a.value", "b.value", "`$outside::struct node`[*].value"],
    );
}

#[test]
fn unknown_code_calls_back_with_what_it_is_given() {
    let source = "int a; void each(void (*)(void *), void *);
        void visit(void *data) {
            *(int *)data = 1; /* here */
        }
        int main(void) { each(visit, &a); }";
    may_write(source, "a");
}

#[test]
fn unknown_code_keeps_a_pointer_behind_its_handle() {
    let source = "int a; struct handle *open_handle(void); void put(struct handle *, void *); void *get(struct handle *);
        int main(void) { struct handle *h = open_handle(); put(h, &a); int *p = get(h);
            *p = 1; /* here */
        }";
    may_write(source, "a");
}

#[test]
fn a_function_pointer_from_outside_runs_unknown_code() {
    let source = "int a; extern int *(*hook)(int *);
        int main(void) { int *p = hook(&a);
            *p = 1; /* here */
        }";
    may_write(source, "a");
}

#[test]
fn assembly_keeps_a_pointer_in_an_integer() {
    let source = "int a; uintptr_t word;
        int main(void) { __asm__(\"mov %1, (%0)\" : : \"r\"(&word), \"r\"(&a) : \"memory\");
            *(int *)word = 1; /* here */
        }";
    may_write(source, "a");
}

#[test]
fn unknown_code_reaches_a_member_and_what_that_points_to() {
    let program = load(
        "int a, b; struct part { int *p; }; struct { struct part kept, given; } s = {{&b}, {&a}};
        void use(struct part *); int main(void) { use(&s.given); }",
    );
    let typing = typing(&program);
    let statements = program
        .functions
        .ids()
        .flat_map(|function| program.statements(function));
    let reached = statements.filter_map(|(point, statement)| match &statement.operation {
        Operation::Unknown { arguments, .. } => {
            Some(typing.reachable(typing.targets(point.function, &arguments[0])))
        }
        _ => None,
    });
    let cells = reached.flat_map(|reached| typing.cell_set(reached.cells).iter());
    let names: Vec<String> = cells.map(|cell| typing.display_name(cell)).collect();
    assert_eq!(names, ["a", "s.given.p", "$outside::int32[*]"]);
}

#[test]
fn unknown_code_keeps_a_pointer_behind_an_untyped_handle() {
    let source = "int a; void open_handle(void **); void put(void *, int *); int *get(void *);
        int main(void) { void *h; open_handle(&h); put(h, &a); int *p = get(h);
            *p = 1; /* here */
        }";
    may_write(source, "a");
}

#[test]
fn two_libraries_do_not_share_what_they_are_given() {
    let source = "int a, b; struct one { void *own; int *p; } first; struct other { void *own; int *p; } second;
        void put_one(struct one *, int *); void put_other(struct other *, int *);
        int main(void) { put_one(&first, &a); put_other(&second, &b);
            *first.p = 1; /* here */
        }";
    writes(source, &["a", "$outside::int32[*]"]);
}

#[test]
fn an_untyped_result_may_point_into_an_argument() {
    let source = "struct pair { int first, second; } pair; void *pick(struct pair *);
        int main(void) { int *p = pick(&pair);
            *p = 1; /* here */
        }";
    may_write(source, "pair.second");
}

#[test]
fn a_callback_gets_its_context_back_and_not_what_that_points_to() {
    let source = "struct context { int *count, value; } context; struct { int a, b, c, d; } other;
        void each(void (*)(void *), void *);
        void visit(void *data) {
            ((struct context *)data)->value = 1; /* here */
        }
        int main(void) { context.count = &other.a; each(visit, &context); }";
    writes(source, &["$outside::code", "context.value"]);
}
