//! The parser and the printer agree, and no text makes the parser panic.

use fastrand::Rng;
use ghostlock_logic::syntax::*;

const NAMES: &[&str] = &[
    "x",
    "ctr",
    "f::n",
    "a#2",
    "$1",
    "γ₁",
    "struct queue",
    "struct",
    "emp",
    "exists",
    "_",
    "after",
    "lock",
    "requires",
    "",
    "a b",
    "`",
    "\\",
    "tab\tline\n",
    "1st",
    "a::",
    "//",
    "ₐ",
    "@",
    "a_name_that_is_long_enough_to_make_lines_wrap",
];

const INFIXES: &[Infix] = {
    use Infix::*;
    &[
        Multiply,
        Divide,
        Remainder,
        Add,
        Subtract,
        BitAnd,
        BitOr,
        Range,
        Less,
        LessOrEqual,
        Greater,
        GreaterOrEqual,
        Equal,
        NotEqual,
        And,
        Or,
        Implies,
    ]
};

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn name(rng: &mut Rng) -> String {
    pick(rng, NAMES).to_owned()
}

fn some<T>(rng: &mut Rng, least: usize, mut make: impl FnMut(&mut Rng) -> T) -> Vec<T> {
    (0..rng.usize(least..4)).map(|_| make(rng)).collect()
}

fn term(rng: &mut Rng, depth: u32) -> Term {
    use Prefix::*;
    let inner = |rng: &mut Rng| term(rng, depth - 1);
    match rng.u32(..if depth == 0 { 3 } else { 14 }) {
        0 => Term::Wildcard,
        1 => Term::Number(pick(rng, &[0, 2, u128::MAX])),
        2 => Term::Name(name(rng)),
        3 => Term::Field(inner(rng).into(), name(rng)),
        4 => Term::Arrow(inner(rng).into(), name(rng)),
        5 => Term::Index(inner(rng).into(), rng.bool().then(|| inner(rng).into())),
        6 => Term::Apply(name(rng), some(rng, 0, inner)),
        7 => Term::Set(some(rng, 0, inner)),
        8 | 9 => Term::Prefix(
            pick(rng, &[Negate, Not, Dereference, AddressOf]),
            inner(rng).into(),
        ),
        10 => Term::Conditional([inner(rng), inner(rng), inner(rng)].into()),
        _ => Term::Infix(pick(rng, INFIXES), inner(rng).into(), inner(rng).into()),
    }
}

fn assertion(rng: &mut Rng, depth: u32) -> Assertion {
    let inner = |rng: &mut Rng| assertion(rng, depth - 1);
    match rng.u32(..if depth == 0 { 4 } else { 8 }) {
        0 => Assertion::Emp,
        1 => Assertion::Pure(term(rng, 3)),
        2 => Assertion::PointsTo {
            location: term(rng, 2),
            share: rng.bool().then(|| term(rng, 1)),
            atomic: rng.bool(),
            value: term(rng, 2),
        },
        3 => Assertion::Predicate(name(rng), some(rng, 0, |rng| term(rng, 1))),
        4 => Assertion::Star(some(rng, 2, inner)),
        5 => Assertion::Or(some(rng, 2, inner)),
        6 => Assertion::Exists(some(rng, 1, name), inner(rng).into()),
        _ => Assertion::ForAll(some(rng, 1, name), inner(rng).into()),
    }
}

fn spec(rng: &mut Rng) -> Spec {
    let clause = |rng: &mut Rng| Clause {
        kind: pick(rng, &ClauseKind::ALL[..=ClauseKind::Frame as usize]),
        label: rng.bool().then(|| term(rng, 1)),
        body: assertion(rng, 2),
        origin: Origin::Inferred,
    };
    let item = |rng: &mut Rng| Item {
        kind: pick(rng, ItemKind::ALL),
        subject: term(rng, 2),
        body: assertion(rng, 3),
        clauses: some(rng, 0, clause),
        origin: Origin::Inferred,
    };
    Spec {
        items: some(rng, 0, item),
    }
}

fn error(items: &str) -> String {
    let text = format!("ghostlock-spec 1\n{items}");
    text.parse::<Spec>().unwrap_err().to_string()
}

#[test]
fn random_specs_round_trip_in_both_spellings() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..3000 {
        let spec = spec(&mut rng);
        for text in [format!("{spec}"), format!("{spec:#}")] {
            assert_eq!(text.parse().as_ref(), Ok(&spec), "{text}");
        }
    }
}

#[test]
fn damaged_specs_are_refused_at_a_real_line_or_round_trip() {
    let mut rng = Rng::with_seed(2);
    let noise: Vec<char> = "()[]{}`\\|*∗↦⌜⌝.:,;?\n\r\0 x0".chars().collect();
    for _ in 0..5000 {
        let mut text: Vec<char> = spec(&mut rng).to_string().chars().collect();
        let start = rng.usize(..text.len());
        let end = text.len().min(start + rng.usize(..4));
        text.splice(start..end, some(&mut rng, 0, |rng| pick(rng, &noise)));
        let text: String = text.into_iter().collect();
        match text.parse::<Spec>() {
            Ok(spec) => assert_eq!(spec.to_string().parse(), Ok(spec), "{text}"),
            Err(error) => assert!(error.line as usize <= text.lines().count(), "{text}"),
        }
    }
}

#[test]
fn a_counter_is_one_short_line() {
    let text =
        "\u{feff}// Mine.\r\nghostlock-spec 1\r\nlock ctr_lock: exists n. ctr|->n // why\r\n";
    let item = &text.parse::<Spec>().unwrap().items[0];
    assert_eq!(item.to_string(), "lock ctr_lock: ∃n. ctr ↦ n");
    assert_eq!(format!("{item:#}"), "lock ctr_lock: exists n. ctr |-> n");
    assert!(matches!(item.origin, Origin::SpecFile(3)));
}

#[test]
fn convenient_spellings_mean_the_printed_ones() {
    for (written, printed) in [
        ("0 ≤ i < n", "⌜0 <= i && i < n⌝"),
        ("⌜a = 0x10 ∨ ¬b⌝", "⌜a == 16 || !b⌝"),
        ("x & 1 == 0", "⌜(x & 1) == 0⌝"),
        (
            "exists a, b. p() ** **q |->@{1/2} a",
            "∃a b. p ∗ **q ↦ₐ{1/2} a",
        ),
        (
            "(struct queue.slots)[*] |-> {a,}",
            "struct queue.slots[*] ↦ {a}",
        ),
    ] {
        assert_eq!(written.parse::<Assertion>().unwrap().to_string(), printed);
    }
}

#[test]
fn long_items_wrap_to_the_page() {
    let members = vec!["requires"; 100].join(", ");
    let text = format!("ghostlock-spec 1\nlock m: ∃n. a ↦ n ∗ p({members}) ∗ b ↦ n");
    let spec: Spec = text.parse().unwrap();
    let printed = spec.to_string();
    assert!(printed.lines().all(|line| line.chars().count() <= 100));
    assert!(printed.ends_with("\n    ∗ b ↦ n\n"), "{printed}");
    assert_eq!(printed.parse(), Ok(spec));
}

#[test]
fn the_default_view_hides_bookkeeping() {
    let text = "ghostlock-spec 1\nregion r: a\nfunction f\n  frame b\n  requires c\n";
    let view = text.parse::<Spec>().unwrap().readable().to_string();
    assert_eq!(view, "ghostlock-spec 2\n\nfunction f\n  requires c\n");
}

#[test]
fn errors_give_the_place_and_the_cause() {
    for (items, expected) in [
        ("lock m: a ↦", "2:12: expected a term, found the end"),
        ("lock m: a ↦ 1 * b ↦ 2", "2:19: expected an operator"),
        ("lock m: (a ↦ 1", "2:15: expected `)`"),
        ("lok m", "2:1: expected an item (shared,"),
        ("function f\n  require a", "3:3: expected a clause"),
        ("function f\nrequires a", "3:1: a clause is indented"),
        (
            "function f\n  requires\n  ensures a",
            "4:3: expected a term",
        ),
        ("lock `m", "2:6: this name has no closing backtick"),
        ("lock m: a ↦ 1x", "2:13: `1x` is not a"),
    ] {
        assert!(error(items).starts_with(expected), "{}", error(items));
    }
    let message = |text: &str| text.parse::<Spec>().unwrap_err().message;
    assert!(message("").contains("starts with the line"));
    assert!(message("ghostlock-spec 3").contains("has version 3"));
}

#[test]
fn depth_is_limited() {
    for opening in ["(", "∃x. ", "-", "f(", "a ==> ", "a ? b : "] {
        let message = error(&format!("lock m: {}", opening.repeat(10_000)));
        assert!(message.contains("nests more than"), "{message}");
    }
    for link in [" + a", ".a", "[0]"] {
        let message = error(&format!("lock m: a{}", link.repeat(100_000)));
        assert!(message.contains("chains more than"), "{message}");
    }
    let doubling = format!("lock m: {}a{}", "a < (".repeat(90), ") < a".repeat(90));
    assert!(error(&doubling).contains("so large an operand"));
}
