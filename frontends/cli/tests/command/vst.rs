//! `--format vst`. No test runs Coq.

use crate::TALLY;
use crate::project::Project;

#[test]
fn invariants_and_contracts_get_their_c_types() {
    let run = Project::with("tally.c", TALLY)
        .ghostlock("infer tally.c --format vst")
        .exits(0);
    let text = run.output.split_whitespace().collect::<Vec<_>>().join(" ");
    for expected in [
        "Coq has not checked this text",
        "Definition inv_table_lock (gv : globals) : mpred := ",
        "field_at Ews (Tstruct _account noattr) [StructField _balance] (Vint (Int.repr n)) (gv _account)",
        "Definition bump_spec := DECLARE _bump WITH ",
        "PRE [ (tptr (Tstruct _account noattr)) ] PROP () PARAMS (to) GLOBALS (gv)",
        "POST [ tuint ] EX result : Z, PROP () RETURN (Vint (Int.repr result))",
        "lock_inv lock_sh (gv _lock) (inv_lock gv)",
    ] {
        assert!(
            text.contains(expected),
            "no `{expected}` in\n{}",
            run.output
        );
    }
    assert_eq!(text.matches('(').count(), text.matches(')').count());
}

#[test]
fn an_atomic_spec_has_its_object_and_public_conditions() {
    let source = "#include <stdatomic.h>\nstatic atomic_uint count;\n\
                  unsigned next(void) {\n  unsigned seen = atomic_load(&count);\n  \
                  while (!atomic_compare_exchange_weak(&count, &seen, seen + 1)) {}\n  return seen;\n}\n";
    let run = Project::with("next.c", source)
        .ghostlock("infer next.c --format vst")
        .exits(0);
    let run = run
        .prints("DECLARE _next\n  ATOMIC TYPE (ConstType (")
        .prints("\n  OBJ ");
    assert_eq!(run.output.matches(") | (").count(), 2, "{}", run.output);
}
