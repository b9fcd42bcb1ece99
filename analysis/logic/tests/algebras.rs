//! Each algebra against the laws and the definition of frame preservation, on a small carrier.
//! Elements made of constants give constant formulas, so no search is involved.

use fastrand::Rng;
use ghostlock_logic::ghost::{
    Agreement, Algebra, ContributionSum, Event, FiniteMap, GhostVariable, History, MasterSnapshot,
    Order, Own, Product, Token,
};
use ghostlock_solver::{Bool, Int, Solver, Terms};
use itertools::{Itertools, iproduct};

fn decided(formula: Bool) -> bool {
    assert!(
        [Bool::TRUE, Bool::FALSE].contains(&formula),
        "the carrier is not constant"
    );
    formula == Bool::TRUE
}

fn numbers(terms: &mut Terms, range: std::ops::RangeInclusive<i128>) -> Vec<Int> {
    range.map(|number| terms.int(number)).collect()
}

struct Carrier<'a, A: Algebra> {
    algebra: &'a A,
    terms: &'a mut Terms,
    elements: Vec<A::Element>,
}

impl<'a, A: Algebra> Carrier<'a, A> {
    /// The unit, the generators, and each composition of two of them.
    fn new(terms: &'a mut Terms, algebra: &'a A, generators: &[A::Element]) -> Self {
        let mut elements = vec![algebra.unit(terms)];
        elements.extend_from_slice(generators);
        for pair in generators.iter().combinations_with_replacement(2) {
            elements.push(algebra.compose(terms, pair[0], pair[1]));
        }
        Self {
            algebra,
            terms,
            elements,
        }
    }

    fn compose(&mut self, left: &A::Element, right: &A::Element) -> A::Element {
        self.algebra.compose(self.terms, left, right)
    }

    fn valid(&mut self, element: &A::Element) -> bool {
        decided(self.algebra.valid(self.terms, element))
    }

    /// For each frame, whether it is valid together with the element.
    fn frames(&mut self, element: &A::Element) -> Vec<bool> {
        let Self {
            algebra,
            terms,
            elements,
        } = self;
        let compatible = |frame| {
            let both = algebra.compose(terms, element, frame);
            decided(algebra.valid(terms, &both))
        };
        elements.iter().map(compatible).collect()
    }

    /// No frame tells the two apart, and the rules turn each into the other.
    fn assert_same(&mut self, left: &A::Element, right: &A::Element, law: &str) {
        assert_eq!(self.frames(left), self.frames(right), "{law}");
        for (from, to) in [(left, right), (right, left)] {
            assert!(
                !self.valid(from) || decided(self.algebra.may_update(self.terms, from, to)),
                "{law}"
            );
        }
    }

    fn check_laws(&mut self) {
        let mut random = Rng::with_seed(5);
        let unit = self.algebra.unit(self.terms);
        assert!(self.valid(&unit));
        for _ in 0..100 {
            // The square favours the generators, whose compositions are often valid.
            let mut pick = || (random.f64().powi(2) * self.elements.len() as f64) as usize;
            let [a, b, c] = [pick(), pick(), pick()].map(|index| self.elements[index].clone());
            let (ab, ba, bc) = (
                self.compose(&a, &b),
                self.compose(&b, &a),
                self.compose(&b, &c),
            );
            self.assert_same(&ab, &ba, "commutativity");
            let (left, right) = (self.compose(&ab, &c), self.compose(&a, &bc));
            self.assert_same(&left, &right, "associativity");
            let padded = self.compose(&a, &unit);
            self.assert_same(&padded, &a, "unit");
            assert!(
                !self.valid(&ab) || self.valid(&a),
                "a part of a valid element is valid"
            );
            let core = self.algebra.core(self.terms, &a);
            let (with_core, again) = (
                self.compose(&core, &a),
                self.algebra.core(self.terms, &core),
            );
            self.assert_same(&with_core, &a, "an element absorbs its core");
            self.assert_same(&again, &core, "the core is idempotent");
            let larger = self.algebra.core(self.terms, &ab);
            let both = self.compose(&larger, &core);
            self.assert_same(&both, &larger, "the core is monotone");
        }
    }

    /// Checks every update that the rule allows, and counts those that a frame can notice.
    fn check_updates(&mut self) -> usize {
        let mut valid = self.elements.clone();
        valid.retain(|element| self.valid(element));
        assert!(
            valid.len() < self.elements.len(),
            "the carrier has no conflict"
        );
        let all = self.elements.clone();
        let after: Vec<_> = all.iter().map(|element| self.frames(element)).collect();
        let mut noticed = 0;
        for from in &valid {
            let before = self.frames(from);
            for (to, after) in all.iter().zip(&after) {
                let shift = Own::granted(self.algebra, from.clone()).update(self.terms, to.clone());
                if decided(shift.premise) {
                    assert!(
                        before.iter().zip(after).all(|(was, is)| !was || *is),
                        "a frame is lost"
                    );
                    noticed += usize::from(before != *after);
                }
            }
        }
        noticed
    }
}

fn check<A: Algebra>(terms: &mut Terms, algebra: &A, generators: &[A::Element]) -> usize {
    let mut carrier = Carrier::new(terms, algebra, generators);
    carrier.check_laws();
    carrier.check_updates()
}

#[test]
fn token() {
    let terms = &mut Terms::new();
    let held = Token.held_if(terms, Bool::TRUE);
    assert!(check(terms, &Token, &[held]) > 0);
}

#[test]
fn agreement() {
    let terms = &mut Terms::new();
    let known = iproduct!([Bool::TRUE, Bool::FALSE], numbers(terms, 0..=2));
    let generators = known
        .map(|(known, value)| Agreement.known_if(known, value))
        .collect_vec();
    assert!(check(terms, &Agreement, &generators) > 0);
}

#[test]
fn ghost_variable() {
    let terms = &mut Terms::new();
    let variable = GhostVariable {
        whole: terms.int(3),
    };
    let portions = iproduct!(numbers(terms, -1..=3), numbers(terms, 0..=2));
    let generators = portions
        .map(|(share, value)| variable.portion(terms, share, value))
        .collect_vec();
    assert!(check(terms, &variable, &generators) > 0);
}

#[test]
fn contribution_sum() {
    for natural in [false, true] {
        let terms = &mut Terms::new();
        let sum = ContributionSum {
            whole: terms.int(2),
            natural,
        };
        let amounts = numbers(terms, -1..=2);
        let mut generators = amounts
            .iter()
            .map(|&total| sum.total(terms, total))
            .collect_vec();
        for (share, &part) in iproduct!(numbers(terms, 0..=2), &amounts) {
            generators.push(sum.part(terms, share, part));
        }
        check(terms, &sum, &generators);
    }
}

#[test]
fn master_and_snapshot() {
    let states = Order::States(vec![(0, 1), (1, 2), (2, 1), (0, 3)]);
    for order in [
        Order::Increasing,
        Order::Decreasing,
        Order::SetOnce(1),
        Order::BitsGrow(2),
        states,
    ] {
        let terms = &mut Terms::new();
        let algebra = MasterSnapshot(order);
        let views = |value| [algebra.master(value), algebra.snapshot(value)];
        let generators = numbers(terms, 0..=3)
            .into_iter()
            .flat_map(views)
            .collect_vec();
        assert!(check(terms, &algebra, &generators) > 0);
    }
}

#[test]
fn history() {
    let terms = &mut Terms::new();
    let history = History {
        whole: terms.int(2),
    };
    let small = numbers(terms, 0..=2);
    let mut generators = Vec::new();
    for (&clock, &count) in iproduct!(&small, &small) {
        generators.push(history.authority(terms, clock, count));
    }
    let event = |time: usize, label| Event {
        happened: Bool::TRUE,
        time: small[time],
        label,
    };
    let skipped = Event {
        happened: Bool::FALSE,
        ..event(0, 0)
    };
    let lists = [
        vec![skipped],
        vec![event(0, 0)],
        vec![event(0, 1)],
        vec![event(1, 0)],
        vec![event(0, 0), event(1, 1)],
    ];
    for (&share, events) in iproduct!(&small[1..], lists) {
        generators.push(history.fragment(terms, share, events));
    }
    assert!(check(terms, &history, &generators) > 0);
}

#[test]
fn product_and_finite_map() {
    let terms = &mut Terms::new();
    let views = MasterSnapshot(Order::Increasing);
    let values = numbers(terms, 0..=1);
    let parts = values
        .iter()
        .flat_map(|&value| [views.master(value), views.snapshot(value)])
        .collect_vec();
    let tokens = [Bool::TRUE, Bool::FALSE].map(|held| Token.held_if(terms, held));
    let pairs = iproduct!(tokens, parts.clone()).collect_vec();
    assert!(check(terms, &Product(Token, views.clone()), &pairs) > 0);
    let maps = iproduct!(0..2, parts)
        .map(|entry| [entry].into())
        .collect_vec();
    assert!(check(terms, &FiniteMap(views), &maps) > 0);
}

/// The ghost steps of two threads that each add one to a counter.
#[test]
fn own_rules_count_two_increments() {
    let terms = &mut Terms::new();
    let [zero, one, two] = [0, 1, 2].map(|number| terms.int(number));
    let sum = ContributionSum {
        whole: two,
        natural: true,
    };
    let start = sum.holding(terms, zero, two, zero);
    let allocated = Own::allocate(terms, &sum, start);
    let halves = [
        sum.holding(terms, zero, one, zero),
        sum.part(terms, one, zero),
    ];
    assert!(decided(allocated.premise) && decided(allocated.result.split(terms, halves).premise));

    let total = terms.fresh_int("total");
    let next = terms.offset(total, 1);
    for (part, allowed) in [(one, true), (zero, false), (two, false)] {
        let opened = Own::granted(&sum, sum.holding(terms, total, one, zero));
        let (known, raised) = (opened.validity(terms), sum.holding(terms, next, one, part));
        let premise = opened.update(terms, raised).premise;
        assert_eq!(Solver::new().proves(terms, &[known], premise), allowed);
    }

    for (amount, allowed) in [(1, true), (-1, true), (-2, false)] {
        let (opened, amount) = (
            Own::granted(&sum, sum.holding(terms, total, one, one)),
            terms.int(amount),
        );
        let (known, premise) = (
            opened.validity(terms),
            opened.contribute(terms, amount).premise,
        );
        assert_eq!(Solver::new().proves(terms, &[known], premise), allowed);
    }

    let mine = Own::granted(&sum, sum.holding(terms, total, one, one));
    let theirs = Own::granted(&sum, sum.part(terms, one, one));
    let (early, goal) = (mine.validity(terms), terms.eq(total, two));
    let joined = mine.join(terms, theirs).validity(terms);
    assert!(!Solver::new().proves(terms, &[early], goal));
    assert!(Solver::new().proves(terms, &[joined], goal));
}
