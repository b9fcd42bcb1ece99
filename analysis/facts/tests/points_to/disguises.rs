//! Pointers that leave their member array, or pass through numbers, are still followed.

use crate::may_write;

#[test]
fn a_container_is_found_from_any_element_of_its_array() {
    let source = "struct s { char tag; char text[8]; } s;
        int main(void) { char *text = s.text;
            ((struct s *)(text - 1))->tag = 1; /* here */
        }";
    may_write(source, "s.tag");
    let source = "struct s { int tag; int values[4]; } s;
        int main(void) { int *second = &s.values[1];
            *(int *)((char *)second - 8) = 1; /* here */
        }";
    may_write(source, "s.tag");
}

#[test]
fn a_header_is_found_from_inside_its_flexible_array() {
    let source = "struct text { char flags; char bytes[]; } *text;
        int main(void) { text = malloc(64); char *p = text->bytes; p += 2;
            p[-3] = 1; /* here */
        }";
    may_write(source, "main::new#1.flags");
    let source =
        "struct pair { int a, b; }; struct table { int n, m, k; struct pair pairs[]; } *table;
        int main(void) { table = malloc(640); int *p = &table->pairs[0].b;
            p[-3] = 1; /* here */
        }";
    may_write(source, "main::new#1.m");
}

#[test]
fn a_pointer_may_be_kept_in_a_double() {
    let source = "int x; union value { double number; int *pointer; };
        double box(int *pointer) { union value value; value.pointer = pointer; return value.number; }
        int *unbox(double number) { union value value; value.number = number; return value.pointer; }
        int main(void) {
            *unbox(box(&x)) = 1; /* here */
        }";
    may_write(source, "x");
    let source = "int x; double kept; int main(void) { kept = (uintptr_t)&x;
            *(int *)(uintptr_t)kept = 1; /* here */
        }";
    may_write(source, "x");
}

#[test]
fn a_pointer_may_be_hidden_behind_a_key() {
    let source = "int x; uintptr_t key, hidden; int main(void) { hidden = key - (uintptr_t)&x;
            *(int *)(key - hidden) = 1; /* here */
        }";
    may_write(source, "x");
}

#[test]
fn a_pointer_may_be_copied_by_atomic_bytes() {
    let source = "int x, *from = &x, *to;
        void copy(char *to, char *from) {
            for (int i = 0; i < sizeof(int *); i++) __atomic_store_n(to + i, __atomic_load_n(from + i, 0), 0); }
        int main(void) { copy((char *)&to, (char *)&from);
            *to = 1; /* here */
        }";
    may_write(source, "x");
}
