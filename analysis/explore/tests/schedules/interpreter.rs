//! The interpreter computes what C does.

use ghostlock_explore::{FaultKind, explore};

use crate::{BUDGET, load};

/// Every assertion in `body` holds, and its end is reached.
#[track_caller]
fn assert_runs(globals: &str, body: &str) {
    let program = load(&format!(
        "{globals}\nint main(void) {{ {body};\nUNLOCK(m); }}"
    ));
    let faults = explore(&program, &[], BUDGET);
    let found: Vec<_> = faults
        .iter()
        .map(|fault| (fault.kind, &fault.steps))
        .collect();
    assert!(
        matches!(found[..], [(FaultKind::UnlockNotHeld, _)]),
        "{found:#?}"
    );
}

#[test]
fn arithmetic() {
    assert_runs(
        "unsigned char small = 255; int minus = -7; unsigned long big = -1; float half = 0.5f;",
        "small++; assert(small == 0);
         assert(minus / 2 == -3 && minus % 2 == -1 && minus >> 1 == -4);
         assert((unsigned)minus > 7 && big > 1 && big * big == 1 && big >> 63 == 1);
         assert((int)(half * minus) == -3 && -half < 0);
         switch (big) { case -1ul: break; default: assert(0); }",
    );
}

#[test]
fn pointers_survive_casts_and_copies() {
    assert_runs(
        "struct __attribute__((packed)) odd { char c; int *p; } first = { 1, &x }, second;",
        "memcpy(&second, &first, sizeof first); *second.p = 3;
         unsigned long disguised = (unsigned long)&x | 1; *(int *)(disguised & ~1ul) += 1;
         assert(x == 4);
         int **cells = calloc(1, sizeof *cells); *cells = &y;
         cells = realloc(cells, 4096); **cells = 9; assert(y == 9); free(cells)",
    );
}

#[test]
fn bit_fields_and_unions() {
    assert_runs(
        "struct { int low : 5; unsigned high : 13; } bits; union { int whole; char parts[4]; } both;",
        "bits.low = -3; bits.high = 5000; assert(bits.low == -3 && bits.high == 5000);
         both.whole = 0x01020304; both.parts[1] = 0; assert(both.whole == 0x01020004)",
    );
}

#[test]
fn calls_and_jumps() {
    assert_runs(
        "jmp_buf back; void fall(int depth) { if (!depth) longjmp(back, 7); fall(depth - 1); }
         int twice(int n) { return 2 * n; } int (*hook)(int) = twice;",
        "switch (setjmp(back)) { case 0: fall(3); default: assert(0); case 7: break; }
         assert(hook(4) == 8);
         void *next = x ? &&wrong : &&right; goto *next; wrong: assert(0); right:",
    );
}

#[test]
fn strings_and_formats() {
    assert_runs(
        "char text[16], name[] = \"ab\";",
        "assert(snprintf(text, 8, \"%s-%d%%%x\", name, -12, 255) == 9);
         assert(!strcmp(text, \"ab--12%\") && strlen(text) == 7);
         strcat(text, name); assert(strstr(text, \"%a\") == text + 6 && strrchr(text, 'b') == text + 8);
         assert(atoi(strchr(text, '1')) == 12 && memcmp(text, name, 3) > 0);
         char *copy = strdup(name); strncpy(text, copy, 4); assert(!text[3] && text[4] == '1')",
    );
}
