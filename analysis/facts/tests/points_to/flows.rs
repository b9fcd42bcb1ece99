//! Pointers through variables, fields, calls, threads and casts.

use ghostlock_logic::syntax::Term;
use ghostlock_regions::Typing;

use crate::{load, may_write, typing, writes};

#[test]
fn a_copy_does_not_flow_backwards() {
    let source = "int a, b, *p, *q;
        int main(void) { p = &a; q = &b; q = p;
            *p = 1; /* here */
        }";
    writes(source, &["a"]);
}

#[test]
fn fields_stay_apart_and_elements_do_not() {
    let source = "int a, b, c; struct { int *key, *value; } slots[4];
        int main(void) { slots[0].key = &a; slots[rand()].key = &b; slots[1].value = &c;
            *slots[2].key = 1; /* here */
        }";
    writes(source, &["a", "b"]);
}

#[test]
fn initializers_and_function_pointers_are_followed() {
    let source = "int a, b, c;
        int *first(void) { return &a; } int *second(void) { return &b; } int *third(void) { return &c; }
        struct { int *(*get)(void), *(*other)(void); } table[] = {{first, third}, {second, third}};
        int main(void) {
            *table[rand()].get() = 1; /* here */
        }";
    writes(source, &["a", "b"]);
}

#[test]
fn a_function_that_never_runs_adds_nothing() {
    let source = "int a, b, *p = &a; void never(void) { p = &b; }
        int main(void) {
            *p = 1; /* here */
        }";
    writes(source, &["a"]);
}

#[test]
fn threads_take_arguments_and_give_results() {
    let source = "int a, b; void *work(void *given) { if (rand()) pthread_exit(&b); return given; }
        int main(void) { pthread_t t; void *result; pthread_create(&t, 0, work, &a); pthread_join(t, &result);
            *(int *)result = 1; /* here */
        }";
    writes(source, &["a", "b"]);
}

#[test]
fn variable_arguments_are_followed() {
    let source =
        "int a; void set(int n, ...) { __builtin_va_list list; __builtin_va_start(list, n);
            int *p = __builtin_va_arg(list, int *);
            *p = n; /* here */
        }
        int main(void) { set(1, &a); }";
    writes(source, &["a"]);
}

#[test]
fn atomics_move_pointers() {
    let source = "int a, b, c, *slot = &a;
        int main(void) { __sync_bool_compare_and_swap(&slot, &c, &b); int *p = __atomic_exchange_n(&slot, 0, 5);
            *p = 1; /* here */
        }";
    writes(source, &["a", "b"]);
}

#[test]
fn a_first_member_converts_to_its_struct_and_back() {
    let source =
        "struct base { int kind; }; struct derived { struct base base; int extra, other; } d;
        struct base *any = &d.base; void *raw = &d;
        int main(void) {
            ((struct derived *)any)->extra = ((struct base *)raw)->kind = 1; /* here */
        }";
    writes(source, &["d.base.kind", "d.extra"]);
}

#[test]
fn an_unrelated_struct_is_matched_by_offset() {
    let source =
        "struct real { int a; short b, c; int d; } r; struct view { int x, y; }; void *raw = &r;
        int main(void) {
            ((struct view *)raw)->y = 1; /* here */
        }";
    writes(source, &["r.b", "r.c"]);
}

#[test]
fn a_field_outside_of_the_object_is_dropped() {
    let source = "struct wide { int a, b, c; } w; int narrow; void *either;
        int main(void) { either = &w; either = &narrow; either = \"text\"; either = main;
            ((struct wide *)either)->c = 1; /* here */
        }";
    writes(source, &["w.c"]);
}

#[test]
fn a_union_is_one_cell_that_its_arrays_do_not_leave() {
    let source = "struct { int before; union { char bytes[16]; int *p; } u; int after; } s;
        int main(void) {
            s.u.bytes[rand()] = 1; /* here */
        }";
    writes(source, &["s.u"]);
}

#[test]
fn a_union_keeps_a_pointer_under_any_name() {
    let source = "int a; union { int *p; uintptr_t bits; } u;
        int main(void) { u.p = &a;
            *(int *)u.bits = 1; /* here */
        }";
    writes(source, &["a"]);
}

#[test]
fn container_of_finds_the_container() {
    let source = "struct link { struct link *next; }; struct item { int key, value; struct link link; };
        struct link head;
        int main(void) { struct item *new = malloc(sizeof *new); head.next = &new->link; new->link.next = &head;
            ((struct item *)((char *)head.next->next - __builtin_offsetof(struct item, link)))->value = 1;
            ((struct item *)((char *)head.next - (size_t)&((struct item *)0)->link))->key = 1; /* here */
        }";
    writes(source, &["main::new#1.key"]);
}

#[test]
fn the_pretended_container_of_a_list_head_leads_back_to_it() {
    let source = "struct link { struct link *next; }; struct item { long key[4]; struct link link; };
        struct link head = {&head};
        int main(void) { struct item *end = (void *)((char *)head.next - __builtin_offsetof(struct item, link));
            end->link.next = 0; /* here */
        }";
    writes(source, &["head.next"]);
}

#[test]
fn container_of_leaves_a_member_array() {
    let source = "struct text { int length, room; char bytes[8]; } t; char *handle = t.bytes;
        int main(void) {
            ((struct text *)(handle - __builtin_offsetof(struct text, bytes)))->room = 1; /* here */
        }";
    may_write(source, "t.room");
}

#[test]
fn a_flexible_array_leads_back_to_its_header() {
    let source = "struct text { char length, flags, bytes[]; }; char *handle;
        int main(void) { struct text *t = malloc(sizeof *t + rand()); handle = t->bytes;
            handle[-1] = 1; /* here */
        }";
    may_write(source, "main::new#1.flags");
}

#[test]
fn bytes_after_a_header_are_apart_from_it() {
    let source = "struct header { int length, users; };
        int main(void) { unsigned n = rand(); struct header *h = malloc(sizeof *h + n); h->length = n;
            ((char *)(h + 1))[n / 2 > 3 ? n : 0] = 1; /* here */
        }";
    writes(source, &["main::new#1.$rest"]);
}

#[test]
fn walking_the_bytes_of_a_struct_passes_its_arrays() {
    let source = "struct { int first; char middle[4]; int last; } s;
        int main(void) { for (char *p = (char *)&s; p < (char *)(&s + 1); p++)
            *p = 0; /* here */
        }";
    writes(source, &["s.first", "s.middle[*]", "s.last"]);
}

#[test]
fn an_index_stays_in_its_array() {
    let source = "struct { int first; char middle[4]; int last; } s; char *cursor = s.middle;
        int main(void) { cursor++; cursor--;
            cursor[rand()] = 0; /* here */
        }";
    writes(source, &["s.middle[*]"]);
}

#[test]
fn tagged_and_hidden_pointers_are_followed() {
    for (hide, show) in [
        ("| 1", "& ~(uintptr_t)1"),
        ("^ 12345", "^ 12345"),
        ("+ 3", "- 3"),
        (">> 2", "<< 2"),
    ] {
        let source = format!(
            "struct {{ int a, b; }} s; uintptr_t word;
            int main(void) {{ word = (uintptr_t)&s.b {hide};
                *(int *)(word {show}) = 1; /* here */
            }}"
        );
        may_write(&source, "s.b");
    }
}

#[test]
fn small_numbers_and_differences_point_nowhere() {
    let source = "char text[8], *end = text + 4; int a, *p = &a;
        int main(void) { p = (int *)42; p = (int *)(end - text); p = (int *)((uintptr_t)end & 7);
            *p = 1; /* here */
        }";
    writes(source, &["a"]);
}

fn is_shared(typing: &Typing, name: &str) -> bool {
    let root = typing
        .resolve(&Term::Name(name.to_owned()))
        .expect("the object exists");
    typing.is_shared(typing.node(root).object)
}

#[test]
fn only_what_another_thread_can_reach_is_shared() {
    let program = load(
        "struct box { int *inner; }; int *published; _Thread_local int *own;
        void *work(void *given) { return malloc(4); }
        int main(void) { int private, inner, kept; struct box box = {&inner}; pthread_t t;
            own = rand() ? &private : &kept; published = malloc(4); pthread_create(&t, 0, work, &box); }",
    );
    let typing = typing(&program);
    for name in [
        "published",
        "main::new#1",
        "main::box",
        "main::inner",
        "work::new#1",
    ] {
        assert!(is_shared(&typing, name), "{name}");
    }
    for name in ["own", "main::private", "main::kept", "work"] {
        assert!(!is_shared(&typing, name), "{name}");
    }
}

#[test]
fn the_pretended_container_of_an_inner_head_does_not_overlay_its_owner() {
    for (item, back) in [
        ("struct link link; void *a, *b;", "0"),
        ("void *a, *b; struct link link;", "2"),
    ] {
        let source = format!(
            "struct link {{ struct link *next; }}; struct item {{ {item} }} one;
            struct {{ void *first, *second, *third; struct link head; void *fourth, *fifth; }} owner;
            int main(void) {{ owner.head.next = &one.link; one.link.next = &owner.head;
                struct link *any = rand() ? owner.head.next : one.link.next;
                struct item *item = (void *)((char *)any - {back} * sizeof any);
                item->b = item->link.next = 0; /* here */
            }}"
        );
        writes(&source, &["one.b", "one.link.next", "owner.head.next"]);
    }
}

#[test]
fn anywhere_in_an_object_stands_for_each_place_in_it() {
    let program = load(
        "struct { int a, b; } before, s, after; void *p;
        int main(void) { p = &before.b; p = &s; p = &s.b; p = (char *)&s + 1; p = (char *)&s + rand(); p = &after; }",
    );
    let spec = crate::spec(&program).to_string();
    assert!(
        spec.contains("pointer p: to(before.b, after, within(s))"),
        "{spec}"
    );
}
