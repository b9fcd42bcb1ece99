//! Drops the claims that fail until the rest support each other, and finds which are needed.

use std::collections::BTreeMap;

use ghostlock_ir::{Id, IdVec, Place};
use ghostlock_solver::{Bool, Solver, Terms};

use super::claims::{ClaimId, Claims, Kind};
use super::{Failure, Options, Script};
use ghostlock_regions::{CellId, CellSet, IdSet};

/// The solver's branches that may go into guesses which stay undecided. Most of those are false.
const BRANCHES_FOR_GUESSES: usize = 128;

/// A goal that must hold on a path for a claim to hold.
#[derive(Clone, Copy, Debug)]
pub struct Obligation {
    pub claim: ClaimId,
    pub path: Bool,
    pub goal: Bool,
    pub place: Place,
}

/// What an execution leaves for the solver.
pub struct Problem {
    pub terms: Terms,
    pub selectors: IdVec<ClaimId, Bool>,
    pub failures: BTreeMap<ClaimId, Failure>,
    pub obligations: Vec<Obligation>,
    /// The cells that each shared invariant speaks of.
    pub cells: Vec<(ClaimId, CellSet)>,
}

/// What is known of one claim.
#[derive(Clone, Debug)]
pub struct Standing {
    pub failure: Option<Failure>,
    pub needed: bool,
    pub cells: CellSet,
}

/// The best that any proof so far has shown of each claim.
pub struct Results {
    pub claims: IdVec<ClaimId, Standing>,
    pub scripts: Vec<Script>,
}

struct Search {
    problem: Problem,
    solver: Solver,
    /// The steps that the solver may take for the claims, again for the assertions, and again for
    /// what those need.
    budget: u64,
}

impl Results {
    pub fn new(claims: &Claims) -> Self {
        let open = Standing {
            failure: Some(Failure::OutOfReach),
            needed: false,
            cells: CellSet::new(),
        };
        Self {
            claims: vec![open; claims.all.len()].into(),
            scripts: Vec::new(),
        }
    }

    /// Whether a proof in which `focus` is exact might show something new.
    pub fn has_open(&self, claims: &Claims, focus: Option<CellId>, whole: bool) -> bool {
        let mut open = claims
            .all
            .iter()
            .filter(|(id, _)| self.claims[*id].failure.is_some());
        open.any(|(_, claim)| match claim.kind {
            Kind::Order { cell, .. } => focus.is_none_or(|focus| focus == cell),
            _ => whole || focus.is_none(),
        })
    }

    /// Solves a problem within a budget, and keeps what it adds.
    pub fn absorb(&mut self, claims: &Claims, problem: Problem, options: Options, budget: u64) {
        let mut search = Search {
            problem,
            solver: Solver::new(),
            budget,
        };
        if options.guesses {
            search.solver.limit_branches(BRANCHES_FOR_GUESSES);
        }
        let is_assertion = |claim: ClaimId| {
            matches!(
                claims
                    .all
                    .values()
                    .get(claim.index())
                    .map(|claim| &claim.kind),
                Some(Kind::Assertion(_))
            )
        };
        search.drop_failures(&is_assertion);
        let mut goals = Vec::new();
        for (id, claim) in claims.all.iter() {
            let standing = &mut self.claims[id];
            let failure = search.problem.failures.get(&id);
            if standing.failure.is_some() && failure.is_none() {
                goals.extend(
                    options
                        .wanted
                        .filter(|wanted| claim.source.is_none_or(|source| wanted(source.0)))
                        .map(|_| id),
                );
            }
            if failure.is_none() || standing.failure == Some(Failure::OutOfReach) {
                standing.failure = failure.cloned();
            }
        }
        for (claim, cells) in &search.problem.cells {
            self.claims[*claim].cells = cells.clone();
        }
        for claim in search
            .support(&goals)
            .iter()
            .filter(|claim| claim.index() < claims.all.len())
        {
            self.claims[claim].needed = true;
        }
        if options.export {
            let assumed = search.assuming(&search.standing());
            for obligation in &search.problem.obligations {
                let claim = claims.all.values().get(obligation.claim.index());
                self.scripts.push(Script {
                    place: obligation.place,
                    is_assertion: is_assertion(obligation.claim),
                    item: claim.and_then(|claim| claim.source).map(|source| source.0),
                    proved: !search.problem.failures.contains_key(&obligation.claim),
                    text: search
                        .problem
                        .terms
                        .smtlib(&[&assumed[..], &[obligation.path, !obligation.goal]].concat()),
                });
            }
        }
    }
}

impl Search {
    /// The claims that have not failed.
    fn standing(&self) -> IdSet<ClaimId> {
        self.problem
            .selectors
            .ids()
            .filter(|claim| !self.problem.failures.contains_key(claim))
            .collect()
    }

    /// The literals that switch on some claims, and no others.
    fn assuming(&self, claims: &IdSet<ClaimId>) -> Vec<Bool> {
        let selectors = self.problem.selectors.iter();
        selectors
            .map(|(claim, &on)| if claims.contains(claim) { on } else { !on })
            .collect()
    }

    /// Checks the obligations of one path, and says whether a claim fell.
    fn check(&mut self, group: &[Obligation]) -> bool {
        let open: Vec<_> = group
            .iter()
            .filter(|one| !self.problem.failures.contains_key(&one.claim))
            .collect();
        let Some(first) = open.first() else {
            return false;
        };
        let mut known = self.assuming(&self.standing());
        known.push(first.path);
        let goals: Vec<_> = open.iter().map(|one| one.goal).collect();
        let shown = self.solver.implied(&mut self.problem.terms, &known, &goals);
        for (obligation, _) in open.iter().zip(&shown).filter(|(_, shown)| !**shown) {
            let failure = if self.solver.is_exhausted() {
                Failure::OutOfReach
            } else {
                Failure::Unshown(obligation.place)
            };
            self.problem
                .failures
                .entry(obligation.claim)
                .or_insert(failure);
        }
        shown.contains(&false)
    }

    fn drop_failures(&mut self, is_assertion: &dyn Fn(ClaimId) -> bool) {
        let obligations = self.problem.obligations.iter().copied();
        let (assertions, others): (Vec<_>, Vec<_>) =
            obligations.partition(|one| is_assertion(one.claim));
        let groups: Vec<_> = others
            .chunk_by(|first, second| first.path == second.path)
            .collect();
        self.solver.limit(self.budget);
        // The search ends when every group has passed since the last claim fell.
        let (mut next, mut passed) = (0, 0);
        while passed < groups.len() {
            if self.check(groups[next]) {
                passed = 0;
            } else {
                passed += 1;
                next = (next + 1) % groups.len();
            }
        }
        // No claim rests on an assertion, so these have a budget of their own.
        self.solver.limit(self.budget);
        self.solver.limit_branches(usize::MAX);
        for assertion in assertions {
            self.check(&[assertion]);
        }
    }

    fn holds(&mut self, obligation: Obligation, claims: &IdSet<ClaimId>) -> bool {
        let mut known = self.assuming(claims);
        known.push(obligation.path);
        self.solver
            .proves(&mut self.problem.terms, &known, obligation.goal)
    }

    /// A small set of claims that has the goals, and whose obligations need nothing else.
    fn support(&mut self, goals: &[ClaimId]) -> IdSet<ClaimId> {
        self.solver.limit(self.budget);
        let standing = self.standing();
        let mut needed: IdSet<ClaimId> = goals.iter().copied().collect();
        let mut order = goals.to_vec();
        let mut next = 0;
        // The obligation that each further claim was taken for.
        let mut taken = Vec::new();
        while let Some(&claim) = order.get(next) {
            next += 1;
            for obligation in self.obligations_of(&IdSet::single(claim)) {
                let spare: Vec<_> = standing.difference(&needed).iter().collect();
                for extra in self.explain(obligation, &needed, &spare) {
                    needed.insert(extra);
                    order.push(extra);
                    taken.push((extra, obligation));
                }
            }
        }
        // A claim that was taken for one obligation may be covered by those taken later.
        for (claim, reason) in taken.into_iter().rev() {
            needed.remove(claim);
            let likeliest = needed.contains(reason.claim).then_some(reason);
            let mut obligations = likeliest.into_iter().chain(self.obligations_of(&needed));
            if !obligations.all(|obligation| self.holds(obligation, &needed)) {
                needed.insert(claim);
            }
        }
        needed
    }

    fn obligations_of(&self, claims: &IdSet<ClaimId>) -> Vec<Obligation> {
        self.problem
            .obligations
            .iter()
            .copied()
            .filter(|one| claims.contains(one.claim))
            .collect()
    }

    /// A minimal part of `spare`, early claims preferred, that an obligation needs beside `given`.
    /// All of `spare` is known to be enough.
    fn explain(
        &mut self,
        obligation: Obligation,
        given: &IdSet<ClaimId>,
        spare: &[ClaimId],
    ) -> Vec<ClaimId> {
        if spare.is_empty() || self.holds(obligation, given) {
            return Vec::new();
        } else if spare.len() == 1 {
            return spare.to_vec();
        }
        let with = |more: &[ClaimId]| given.union(&more.iter().copied().collect());
        let (early, late) = spare.split_at(spare.len() / 2);
        let late = self.explain(obligation, &with(early), late);
        let early = match late.is_empty() && early.len() == 1 {
            true => early.to_vec(),
            false => self.explain(obligation, &with(&late), early),
        };
        [early, late].concat()
    }
}
