//! The checker accepts the least typing of a program, and nothing less.

use fastrand::Rng;
use ghostlock_logic::syntax::{Assertion, ItemKind, Spec, Term};
use ghostlock_regions::{Holder, Typing, validate};

use crate::{load, spec, typing};

/// Statements with the holes `@` for a pointer to a node and `%` for a number from 0 to 3.
const STATEMENTS: &[&str] = &[
    "g% = @;",
    "@->next = @;",
    "@->data = @;",
    "@->data = &@->key;",
    "table[rand()] = @;",
    "*@ = *@;",
    "word = (uintptr_t)@ | 1;",
    "action = f%;",
    "g% = action(@);",
    "g% = f%(@);",
    "pthread_create(&thread, 0, f%, @);",
    "pthread_join(thread, (void **)&g%);",
    "g% = realloc(@, 4 * sizeof n0);",
    "g% = unknown(@);",
    "if (rand()) return @;",
];

const POINTERS: &[&str] = &[
    "(&n%)",
    "(&n%)",
    "g%",
    "g%",
    "p",
    "p->next",
    "table[%]",
    "((struct node *)g%->data)",
    "((struct node *)malloc(sizeof n0))",
    "((struct node *)(word & ~1ul))",
];

fn fill(template: &str, rng: &mut Rng) -> String {
    let parts = template.chars().map(|hole| match hole {
        '@' => fill(rng.choice(POINTERS).unwrap(), rng),
        '%' => rng.u32(0..4).to_string(),
        _ => hole.to_string(),
    });
    parts.collect()
}

fn random_source(rng: &mut Rng) -> String {
    let mut source = "struct node { struct node *next; void *data; int key; } n0, n1, n2, n3, *g0, *g1, *g2, *g3, *table[4];
        uintptr_t word; pthread_t thread; void *(*action)(void *); struct node *unknown(struct node *);
        void *f0(void *), *f1(void *), *f2(void *), *f3(void *);
        int main(void) { f0(&n0); f1(&n1); }\n"
        .to_owned();
    for function in 0..4 {
        source += &format!("void *f{function}(void *given) {{ struct node *p = given;\n");
        for _ in 0..rng.u32(2..6) {
            source += &fill(rng.choice(STATEMENTS).unwrap(), rng);
        }
        source += "return 0; }\n";
    }
    source
}

/// What a typing says of every cell, parameter and result, as text.
fn claims(typing: &Typing) -> Vec<String> {
    let functions = typing.program().functions.ids();
    let others = functions.flat_map(|id| [Holder::Parameter(id, 0), Holder::Result(id)]);
    let holders = typing
        .all_cells()
        .map(Holder::Cell)
        .chain(others)
        .chain([Holder::ThreadResult]);
    holders
        .map(|holder| format!("{:?}", typing.addresses(typing.contents(holder))))
        .collect()
}

/// Takes a term out of a `pointer` or `region` item, or else the whole item.
fn corrupt(spec: &mut Spec, rng: &mut Rng) -> Option<()> {
    let positions = (0..spec.items.len()).filter(|&at| spec.items[at].kind != ItemKind::Layout);
    let position = rng.choice(positions.collect::<Vec<_>>())?;
    match &mut spec.items[position].body {
        Assertion::Predicate(_, terms) if terms.len() > 1 && rng.bool() => {
            _ = terms.remove(rng.usize(..terms.len()))
        }
        Assertion::Predicate(_, terms) if rng.bool() => terms[0] = Term::Name("gone".to_owned()),
        _ => _ = spec.items.remove(position),
    }
    Some(())
}

#[test]
fn a_typing_that_claims_less_than_the_least_is_refused() {
    let mut refused = 0;
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let source = random_source(&mut rng);
        let program = load(&source);
        let (whole, least) = (spec(&program), claims(&typing(&program)));
        for _ in 0..12 {
            let mut corrupted = whole.clone();
            corrupt(&mut corrupted, &mut rng);
            match validate(&program, &corrupted) {
                // The term may have been implied by a region, or by an initializer.
                Ok(accepted) => assert_eq!(claims(&accepted), least, "{source}\n{corrupted}"),
                Err(violations) => refused += usize::from(!violations.is_empty()),
            }
        }
    }
    assert!(refused > 400, "only {refused} were refused");
}

#[test]
fn the_typing_of_another_program_is_accepted_only_if_it_is_one() {
    let mut rng = Rng::with_seed(7);
    let programs: Vec<_> = (0..12).map(|_| load(&random_source(&mut rng))).collect();
    let specs: Vec<_> = programs.iter().map(spec).collect();
    for (program, own) in programs.iter().zip(&specs) {
        for other in &specs {
            assert_eq!(validate(program, other).is_ok(), other == own);
        }
    }
}

#[test]
fn a_violation_has_its_place_and_its_flow() {
    let program = load("int a, *p;\nint main(void) {\n  p = &a;\n}");
    let violations = validate(&program, &Spec::default()).expect_err("nothing allows the store");
    assert_eq!(violations.len(), 1);
    assert_eq!(violations[0].place.line, 3);
    assert_eq!(
        violations[0].message,
        "`p` may point to `a`, which no `pointer` item allows"
    );
}

#[test]
fn items_that_fit_nothing_are_passed_over() {
    let program = load("int a, *p, *q; int main(void) { p = &a; q = malloc(4); }");
    let mut text = spec(&program).to_string();
    text += "layout main::new#9: one(int32)\nlayout a: array(nothing)\nregion $loop: to($loop, a[*], a.b)
pointer parameter(main, 0): to(a)\npointer parameter(a, 99999999999): to(a)\npointer result(): to(a)
pointer p: to(shifted(a, 99999999999), shifted(a, -3), within(main), shifted(main, 1), 3, $loop)\n";
    let typing = validate(&program, &text.parse().unwrap()).expect("what fits is enough");
    let location = typing.resolve(&Term::Name("p".to_owned())).unwrap();
    let targets = typing.contents(Holder::Cell(typing.node(location).cells.start));
    assert_eq!(typing.positions(targets).count(), 4);
}

#[test]
fn the_same_program_gives_the_same_spec() {
    let source = random_source(&mut Rng::with_seed(3));
    assert_eq!(
        spec(&load(&source)).to_string(),
        spec(&load(&source)).to_string()
    );
}

#[test]
fn a_pointer_to_hundreds_of_places_is_widened_and_still_valid() {
    let fields: Vec<String> = (0..200).map(|number| format!("f{number}")).collect();
    let taken: String = fields
        .iter()
        .map(|field| format!("if (rand()) p = &wide.{field};"))
        .collect();
    let program = load(&format!(
        "struct {{ int {}; }} wide; struct {{ int a, b; }} narrow; int *p;
        int main(void) {{ {taken} p = &narrow.b; }}",
        fields.join(", ")
    ));
    let spec = spec(&program);
    assert!(
        spec.to_string()
            .contains("pointer p: to(narrow.b, within(wide))"),
        "{spec}"
    );
    assert!(validate(&program, &spec).is_ok());
}
