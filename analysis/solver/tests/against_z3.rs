//! Seeded random problems, answered by the built-in solver and by z3.

use std::io::{ErrorKind, Write};
use std::process::Command;

use fastrand::Rng;
use ghostlock_solver::{Answer, Array, Bool, Int, Solver, Terms};

struct Generator {
    random: Rng,
    terms: Terms,
    variables: Vec<Int>,
    flags: Vec<Bool>,
    array: Array,
}

impl Generator {
    fn new(seed: u64) -> Self {
        let mut terms = Terms::new();
        Self {
            variables: (0..2 + seed % 3).map(|_| terms.fresh_int("x")).collect(),
            flags: (0..2).map(|_| terms.fresh_bool("p")).collect(),
            array: terms.fresh_array("a"),
            random: Rng::with_seed(seed),
            terms,
        }
    }

    fn constant(&mut self) -> Int {
        let value = match self.random.u8(..30) {
            0 => i128::MAX,
            1 => 1 << 32,
            _ => self.random.i128(-4..=6),
        };
        self.terms.int(value)
    }

    fn int(&mut self, depth: u32) -> Int {
        if depth == 0 || self.random.u8(..4) == 0 {
            let index = self.random.usize(..=self.variables.len());
            return self
                .variables
                .get(index)
                .copied()
                .unwrap_or_else(|| self.constant());
        }
        let (left, right) = (self.int(depth - 1), self.int(depth - 1));
        let constant = self.constant();
        match self.random.u8(..12) {
            0 | 1 => self.terms.add(left, right),
            2 => self.terms.sub(left, right),
            3 => self.terms.mul(left, constant),
            4 => self.terms.div(left, constant),
            5 => self.terms.truncated_rem(left, constant),
            6 => self
                .terms
                .wrap(left, [3, 32][self.random.usize(..2)], self.random.bool()),
            7 => self.terms.mul(left, right),
            8 => self.terms.select(self.array, left),
            9 => {
                let written = self.terms.store(self.array, right, constant);
                self.terms.select(written, left)
            }
            _ => {
                let condition = self.formula(depth - 1);
                self.terms.ite(condition, left, right)
            }
        }
    }

    fn formula(&mut self, depth: u32) -> Bool {
        let formula = match self.random.u8(..if depth == 0 { 6 } else { 10 }) {
            0 => self.flags[self.random.usize(..2)],
            kind @ 1..=5 => {
                let (left, right) = (self.int(depth), self.int(depth));
                if kind < 3 {
                    self.terms.le(left, right)
                } else {
                    self.terms.eq(left, right)
                }
            }
            kind => {
                let (left, right) = (self.formula(depth - 1), self.formula(depth - 1));
                if kind == 6 {
                    self.terms.iff(left, right)
                } else {
                    self.terms.and(left, right)
                }
            }
        };
        if self.random.u8(..3) == 0 {
            !formula
        } else {
            formula
        }
    }
}

#[test]
fn answers_agree_with_z3() {
    let mut script = tempfile::NamedTempFile::new().unwrap();
    let mut answers = Vec::new();
    for seed in 0..60 {
        let mut generator = Generator::new(seed);
        let pool: Vec<Bool> = (0..16).map(|_| generator.formula(2)).collect();
        // One solver takes all the checks of a seed, so that what it keeps is tested too.
        let mut solver = Solver::new();
        for _ in 0..10 {
            let size = generator.random.usize(2..9);
            let query = generator.random.choose_multiple(pool.iter().copied(), size);
            answers.push((seed, solver.check(&mut generator.terms, &query)));
            let text = generator.terms.smtlib(&query);
            writeln!(script, "(set-option :rlimit 300000)\n{text}(reset)").unwrap();
        }
    }
    let output = match Command::new("z3").arg(script.path()).output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            let required = std::env::var_os("GHOSTLOCK_REQUIRE_TOOLS").is_some();
            assert!(!required, "z3 is not installed");
            // Written directly, as the test harness hides what `eprintln!` prints.
            writeln!(std::io::stderr(), "skipped: z3 is not installed").unwrap();
            return;
        }
        output => String::from_utf8(output.unwrap().stdout).unwrap(),
    };
    assert_eq!(output.lines().count(), answers.len(), "{output}");
    let (mut sat, mut unsat) = (0, 0);
    for ((seed, ours), theirs) in answers.iter().zip(output.lines()) {
        match (ours, theirs) {
            (Answer::Sat(_), "sat") => sat += 1,
            (Answer::Unsat, "unsat") => unsat += 1,
            (Answer::Unknown, "sat" | "unsat") | (_, "unknown") => {}
            _ => panic!("seed {seed}: z3 says {theirs}, and the solver {ours:?}"),
        }
    }
    println!("{sat} sat and {unsat} unsat agree, of {}", answers.len());
    assert!(
        sat.min(unsat) > answers.len() / 5,
        "the problems are lopsided"
    );
    assert!(sat + unsat >= answers.len() * 97 / 100, "too many unknowns");
}
