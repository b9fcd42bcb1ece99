//! Calls through pointers keep their receivers, and their allocations, apart.

use crate::{may_write, writes};

const JOBS: &str = "struct job { void (*run)(void *); void *context; struct job *next; };
    int a, b, c; struct job *current;
    void first(void *context) { *(int *)context = 1; /* here */
    }
    void second(void *context) {}
    struct job one = { first, &a }, two = { second, &b };";

fn jobs(body: &str) -> String {
    format!(
        "{JOBS} int main(void) {{ current = rand() ? &one : &two;
            struct job *job = current; {body} }}"
    )
}

#[test]
fn a_callback_gets_the_context_of_its_own_object() {
    writes(&jobs("job->run(job->context);"), &["a"]);
    let copied = "void (*run)(void *) = job->run; void *context = job->context;
        if (rand()) job = current; run(context);";
    writes(&jobs(copied), &["a"]);
    let spawned = "pthread_t thread; pthread_create(&thread, 0, (void *)job->run, job->context);";
    writes(&jobs(spawned), &["a"]);
}

#[test]
fn a_method_gets_the_objects_that_have_it() {
    let source = "struct shape; struct methods { void (*grow)(struct shape *); };
        struct shape { const struct methods *methods; int size; };
        void grow(struct shape *shape) { shape->size = 1; /* here */
        }
        void stay(struct shape *shape) {}
        const struct methods growing = { grow }, staying = { stay };
        struct shape disc = { &growing }, point = { &staying };
        int main(void) { struct shape *any = rand() ? &disc : &point; any->methods->grow(any); }";
    writes(source, &["disc.size"]);
}

#[test]
fn a_context_from_another_object_is_mixed_in() {
    for body in [
        "job->run(current->context);",
        "void (*run)(void *) = job->run; job = current; run(job->context);",
        "void (*run)(void *) = job->run; if (rand()) job = current; run(job->context);",
        "void (*run)(void *) = job->run; while (rand()) { run(job->context); job = current; }",
        "void *context = job->context; if (rand()) context = current->context; job->run(context);",
        "one.next = &two; job->run(job->next->context);",
        "one.context = &b; job->run(job->context);",
    ] {
        may_write(&jobs(body), "b");
    }
}

#[test]
fn a_call_with_many_receivers_still_reaches_each() {
    let each = |line: fn(usize) -> String| (0..100).map(line).collect::<String>();
    let declared = each(|n| format!("int v{n}; struct job j{n} = {{ first, &v{n} }};"));
    let chosen = each(|n| format!("if (rand()) job = &j{n};"));
    let source = format!(
        "{JOBS} {declared} int main(void) {{ struct job *job = &one; {chosen} job->run(job->context); }}"
    );
    for last in ["a", "v0", "v99"] {
        may_write(&source, last);
    }
}

#[test]
fn each_call_of_an_allocator_through_a_pointer_has_its_own_object() {
    let source = "void *(*allocate)(size_t) = malloc;
        void *checked(size_t size) { void *p = allocate(size); if (!p) for (;;); return p; }
        struct account { int balance, limit; } *account; struct node { struct node *next; int key; } *node;
        int main(void) { account = checked(sizeof *account); node = checked(sizeof *node);
            node->key = 1; /* here */
        }";
    writes(source, &["malloc@pointer@checked'2@main::new#1.key"]);
}

#[test]
fn a_pointer_to_an_allocator_may_hold_another_function() {
    let source = "int pool; void *from_pool(size_t size) { return &pool; }
        void *(*allocate)(size_t) = malloc;
        int main(void) { if (rand()) allocate = from_pool; int *p = allocate(4);
            *p = 1; /* here */
        }";
    writes(source, &["malloc@pointer@main::new#1", "pool"]);
}
