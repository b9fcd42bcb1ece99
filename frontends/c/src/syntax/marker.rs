//! The names under which the token pass writes forms that the parser lacks.

/// `a ?: b` is `a ? SAME : b`.
pub const SAME: &str = "__ghostlock_same";
/// `(T){}` is `(T){EMPTY}`.
pub const EMPTY: &str = "__ghostlock_empty";
/// `&&name` is `LABEL("name")`.
pub const LABEL: &str = "__ghostlock_label";
/// `goto *e` is `GOTO(e)`.
pub const GOTO: &str = "__ghostlock_goto";
/// `__label__ a, b` is `LOCAL_LABELS("a", "b")`.
pub const LOCAL_LABELS: &str = "__ghostlock_local_labels";
/// An `asm` statement is `ASSEMBLY("template", OUTPUT(…), INPUT(…), LABEL(…))`.
pub const ASSEMBLY: &str = "__ghostlock_assembly";
/// `OUTPUT("constraint", lvalue)`.
pub const OUTPUT: &str = "__ghostlock_output";
/// `INPUT("constraint", value)`.
pub const INPUT: &str = "__ghostlock_input";
/// `typeof(name…)` is `typeof(TYPE(sizeof(name…)))`, as the parser tells a typedef name from a
/// variable only after `sizeof`.
pub const TYPE: &str = "__ghostlock_type";
/// `__real__ e` is `*(REAL) e`, which can be assigned to.
pub const REAL: &str = "__ghostlock_real";
/// `__imag__ e` is `*(IMAGINARY) e`.
pub const IMAGINARY: &str = "__ghostlock_imaginary";
/// `enum e : T {…}` has the attribute `UNDERLYING(sizeof(T))`.
pub const UNDERLYING: &str = "underlying";
/// `_Alignas(x)` is the attribute `ALIGN_AS(sizeof(x))`, as `x` may be a type.
pub const ALIGN_AS: &str = "align_as";
/// `asm("name")` after a declarator is the attribute `LINK_NAME("name")`.
pub const LINK_NAME: &str = "link_name";
/// A struct under `#pragma pack(n)` has the attribute `PACK(n)`.
pub const PACK: &str = "pack";
/// The attribute `const`, whose name is a keyword.
pub const STATELESS: &str = "stateless";
