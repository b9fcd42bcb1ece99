//! Pointers through copies of memory.

use crate::{may_write, writes};

const PAIR: &str = "int a, b; struct pair { int *first, *second; } from = {&a, &b}, to;";

#[test]
fn an_assignment_of_a_struct_keeps_its_fields_apart() {
    let source = format!(
        "{PAIR} struct pair same(struct pair value) {{ return value; }}
        int main(void) {{ to = same(from);
            *to.second = 1; /* here */
        }}"
    );
    writes(&source, &["b"]);
}

#[test]
fn a_copy_of_many_elements_keeps_their_fields_apart() {
    let source = format!(
        "{PAIR} struct pair one[8], other[8];
        int main(void) {{ one[3] = from; memcpy(other, one, rand() * sizeof from);
            *other[3].first = 1; /* here */
        }}"
    );
    writes(&source, &["a"]);
}

#[test]
fn a_copy_that_outruns_its_declared_type_moves_everything() {
    let source = "int a; struct head { int *p; }; struct { struct head head; int *tail; } from = {{0}, &a}, to;
        int main(void) { memcpy(&to.head, &from.head, rand());
            *to.tail = 1; /* here */
        }";
    writes(source, &["a"]);
}

#[test]
fn a_pointer_survives_a_buffer_of_bytes() {
    let source = format!(
        "{PAIR} char buffer[64];
        int main(void) {{ memcpy(buffer + 3, &from, sizeof from); memcpy(&to, buffer + 3, sizeof to);
            *to.second = 1; /* here */
        }}"
    );
    may_write(&source, "b");
}

#[test]
fn a_pointer_survives_a_loop_over_its_pieces() {
    for piece in ["char", "short", "float", "double"] {
        let source = format!(
            "{PAIR} void copy({piece} *to, {piece} *from, int n) {{ while (n--) {{ {piece} one = *from++; *to++ = one; }} }}
            int main(void) {{ copy((void *)&to, (void *)&from, sizeof to / sizeof({piece}));
                *to.second = 1; /* here */
            }}"
        );
        may_write(&source, "b");
    }
}

#[test]
fn realloc_keeps_the_contents() {
    let source = format!(
        "{PAIR} int main(void) {{ struct pair *old = malloc(2 * sizeof *old); old[1] = from;
            struct pair *new = realloc(old, rand() * sizeof *new);
            *new[1].second = 1; /* here */
        }}"
    );
    writes(&source, &["b"]);
}
