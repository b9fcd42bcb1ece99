//! The kinds of argument that proofs of C programs need, and the meaning of the constructors.

use ghostlock_solver::{Answer, Bool, Int, Solver, Substitution, Terms};

fn variables<const COUNT: usize>(terms: &mut Terms) -> [Int; COUNT] {
    std::array::from_fn(|_| terms.fresh_int("x"))
}

fn pigeons(terms: &mut Terms, holes: i128) -> Vec<Bool> {
    let birds: Vec<Int> = (0..=holes).map(|_| terms.fresh_int("bird")).collect();
    let mut facts = Vec::new();
    for (index, &bird) in birds.iter().enumerate() {
        facts.push(terms.between(1, bird, holes));
        facts.extend(birds[..index].iter().map(|&other| terms.ne(bird, other)));
    }
    facts
}

#[test]
fn operators_compute_what_c_does() {
    type Operator = (fn(&mut Terms, Int, Int) -> Int, fn(i128, i128) -> i128);
    let operators: [Operator; 7] = [
        (Terms::truncated_div, |a, b| a / b),
        (Terms::truncated_rem, |a, b| a % b),
        (Terms::div, i128::div_euclid),
        (Terms::modulo, i128::rem_euclid),
        (Terms::mul, |a, b| a * b),
        (
            |terms, a, _| terms.wrap(a, 8, true),
            |a, _| (a as i8).into(),
        ),
        (
            |terms, a, _| terms.wrap(a, 8, false),
            |a, _| (a as u8).into(),
        ),
    ];
    let (mut terms, mut solver) = (Terms::new(), Solver::new());
    let [x] = variables(&mut terms);
    for (symbolic, concrete) in operators {
        for left in [-300, -129, -128, -7, -1, 0, 1, 6, 127, 128, 255, 256] {
            for right in [-3, -1, 1, 2, 7] {
                let [a, b, expected] = [left, right, concrete(left, right)].map(|n| terms.int(n));
                assert_eq!(symbolic(&mut terms, a, b), expected);
                let result = symbolic(&mut terms, x, b);
                let (known, goal) = (terms.eq(x, a), terms.eq(result, expected));
                assert!(solver.proves(&mut terms, &[known], goal));
                assert!(!solver.proves(&mut terms, &[known], !goal));
                let mut substitution = Substitution::new();
                substitution.bind(x, a);
                assert_eq!(substitution.formula(&mut terms, goal), Bool::TRUE);
            }
        }
    }
}

#[test]
fn slots_of_a_ring_differ_until_it_is_full() {
    for (gap, differ) in [(7, true), (8, false)] {
        let mut terms = Terms::new();
        let [head, tail] = variables(&mut terms);
        let size = terms.int(8);
        let used = terms.sub(head, tail);
        let known = terms.between(1, used, gap);
        let [write, read] = [head, tail].map(|index| {
            let wrapped = terms.wrap(index, 32, false);
            terms.modulo(wrapped, size)
        });
        let goal = terms.ne(write, read);
        match Solver::new().check(&mut terms, &[known, !goal]) {
            Answer::Unsat => assert!(differ),
            Answer::Sat(model) => assert_eq!(model.value(&terms, used), Some(8)),
            Answer::Unknown => panic!("no answer for a gap of {gap}"),
        }
    }
}

#[test]
fn no_number_is_both_even_and_odd() {
    let mut terms = Terms::new();
    let [x, y, z] = variables(&mut terms);
    let (even, twice) = (terms.scale(y, 2), terms.scale(z, 2));
    let odd = terms.offset(twice, 1);
    let (is_even, is_odd) = (terms.eq(x, even), terms.eq(x, odd));
    assert!(Solver::new().proves(&mut terms, &[is_even], !is_odd));
}

#[test]
fn congruence_passes_through_nested_applications() {
    let mut terms = Terms::new();
    let function = terms.function("f");
    let [x] = variables(&mut terms);
    let mut returns_after = |times| {
        let image = (0..times).fold(x, |term, _| terms.apply(function, &[term]));
        terms.eq(image, x)
    };
    let [one, three, five, six] = [1, 3, 5, 6].map(&mut returns_after);
    let mut solver = Solver::new();
    assert!(solver.proves(&mut terms, &[three, five], one));
    assert!(!solver.proves(&mut terms, &[three, six], one));
}

#[test]
fn numbers_beyond_a_machine_word_stay_exact() {
    let mut terms = Terms::new();
    let [x] = variables(&mut terms);
    let huge = (0..3).fold(x, |term, _| terms.scale(term, i128::MAX));
    let sum = terms.offset(huge, i128::MIN);
    let zero = terms.int(0);
    let (positive, goal) = (terms.gt(x, zero), terms.gt(sum, zero));
    assert_eq!(
        Solver::new().implied(&mut terms, &[positive], &[goal, !goal]),
        [true, false]
    );
}

#[test]
fn implied_keeps_exactly_the_consequences() {
    let mut terms = Terms::new();
    let [x] = variables(&mut terms);
    let mut solver = Solver::new();
    solver.assert(terms.between(0, x, 5));
    let goals: Vec<Bool> = (0..10).map(|limit| terms.between(0, x, limit)).collect();
    let expected: Vec<bool> = (0..10).map(|limit| limit >= 5).collect();
    assert_eq!(solver.implied(&mut terms, &[], &goals), expected);
}

#[test]
fn a_spent_budget_gives_unknown_and_harms_no_later_check() {
    let mut terms = Terms::new();
    let facts = pigeons(&mut terms, 5);
    let mut solver = Solver::new();
    solver.set_budget(10);
    assert!(matches!(solver.check(&mut terms, &facts), Answer::Unknown));
    solver.set_budget(1_000_000);
    assert!(matches!(solver.check(&mut terms, &facts), Answer::Unsat));
    assert!(matches!(
        solver.check(&mut terms, &facts[1..]),
        Answer::Sat(_)
    ));
}

#[test]
fn hard_checks_under_a_limit_leave_steps_for_easy_ones() {
    let mut terms = Terms::new();
    let (hard, easy) = (pigeons(&mut terms, 9), pigeons(&mut terms, 2));
    let mut solver = Solver::new();
    solver.limit(4_000);
    for _ in 0..10 {
        assert!(matches!(solver.check(&mut terms, &hard), Answer::Unknown));
    }
    assert!(matches!(solver.check(&mut terms, &easy), Answer::Unsat));
    solver.implied(&mut terms, &hard, &[Bool::FALSE; 100]);
    assert!(solver.is_exhausted() && solver.steps() < 4_200);
    assert!(matches!(solver.check(&mut terms, &easy), Answer::Unknown));
}

#[test]
fn a_limit_on_branches_gives_unknown_and_can_be_lifted() {
    let mut terms = Terms::new();
    let [x, y] = variables(&mut terms);
    // A thin region that has rational points and no whole one.
    let facts = [(27, [11, 13], 45), (-10, [7, -9], 4)].map(|(low, [a, b], high)| {
        let parts = [terms.scale(x, a), terms.scale(y, b)];
        let sum = terms.sum(parts);
        terms.between(low, sum, high)
    });
    let mut solver = Solver::new();
    solver.limit_branches(0);
    assert!(matches!(solver.check(&mut terms, &facts), Answer::Unknown));
    solver.limit_branches(usize::MAX);
    assert!(matches!(solver.check(&mut terms, &facts), Answer::Unsat));
}

#[test]
fn deep_terms_do_not_overflow_the_stack() {
    let mut terms = Terms::new();
    let [index] = variables(&mut terms);
    let mut array = terms.fresh_array("a");
    for position in 0..20_000 {
        let position = terms.int(position);
        array = terms.store(array, position, position);
    }
    let element = terms.select(array, index);
    let (last, goal) = (
        terms.between(19_999, index, 19_999),
        terms.eq(element, index),
    );
    let mut substitution = Substitution::new();
    substitution.bind(index, terms.int(3));
    assert_eq!(substitution.formula(&mut terms, goal), Bool::TRUE);
    assert!(terms.mentions(goal, index) && terms.smtlib(&[last, goal]).ends_with("(check-sat)\n"));
}

#[test]
fn products_distribute_and_vanish() {
    let mut terms = Terms::new();
    let [rounds, done] = variables(&mut terms);
    let next = terms.offset(done, 1);
    let (before, after) = (terms.mul(rounds, done), terms.mul(next, rounds));
    assert_eq!(terms.add(before, rounds), after);
    let (started, counted) = (terms.nonzero(done), terms.nonzero(before));
    assert!(Solver::new().proves(&mut terms, &[counted], started));
    assert!(!Solver::new().proves(&mut terms, &[started], counted));
}

#[test]
fn a_tape_computes_what_a_model_does() {
    let mut terms = Terms::new();
    let [left, right] = variables(&mut terms);
    let (sum, five) = (terms.add(left, right), terms.int(5));
    let (wrapped, rest) = (terms.wrap(sum, 8, true), terms.truncated_rem(left, five));
    let is_less = terms.lt(left, right);
    let term = terms.ite(!is_less, wrapped, rest);
    let mut tape = ghostlock_solver::Tape::default();
    let (register, mut results) = (tape.integer(&terms, term), Vec::new());
    for values in [[-7, 3], [120, 20], [-130, -130], [9, 11]] {
        let pin = [(left, values[0]), (right, values[1])];
        let pinned = pin.map(|(variable, value)| terms.between(value, variable, value));
        let Answer::Sat(model) = Solver::new().check(&mut terms, &pinned) else {
            panic!("two variables can have any values");
        };
        let is_right = |at: usize| tape.inputs()[at] == ghostlock_solver::Input::Integer(right);
        tape.run(|at| values[usize::from(is_right(at))], &mut results);
        assert_eq!(Some(register.read(&results)), model.value(&terms, term));
    }
}

#[test]
fn the_sum_of_an_array_is_that_of_its_elements() {
    for seed in 0..200 {
        let (mut random, mut terms) = (fastrand::Rng::with_seed(seed), Terms::new());
        let blank = terms.int(random.i128(-2..3));
        let mut array = terms.constant_array(blank);
        for _ in 0..6 {
            // Some writes fall outside the elements, or between two.
            let [index, value] = [90..130, -9..9].map(|range| terms.int(random.i128(range)));
            array = terms.store(array, index, value);
        }
        let count = random.i128(-2..8);
        let mut expected = terms.int(0);
        for position in 0..count {
            let index = terms.int(100 + 4 * position);
            let element = terms.select(array, index);
            expected = terms.add(expected, element);
        }
        let [first, count] = [100, count].map(|number| terms.int(number));
        assert_eq!(
            terms.array_sum(array, first, 4, count).0,
            expected,
            "seed {seed}"
        );
    }
}
