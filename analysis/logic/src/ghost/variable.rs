//! The ghost variable with shares.

use ghostlock_solver::{Bool, Int, Terms};

use super::{Agreed, Agreement, Algebra};

/// A variable that any share can read and only the whole can write.
#[derive(Clone, Copy, Debug)]
pub struct GhostVariable {
    /// How many shares there are: at least one.
    pub whole: Int,
}

/// Some shares of a [`GhostVariable`].
#[derive(Clone, Copy, Debug)]
pub struct Portion {
    share: Int,
    contents: Agreed,
}

impl GhostVariable {
    /// This many shares of a variable that holds `value`.
    pub fn portion(&self, terms: &mut Terms, share: Int, value: Int) -> Portion {
        let zero = terms.int(0);
        let (known, consistent) = (terms.gt(share, zero), terms.ge(share, zero));
        Portion {
            share,
            contents: Agreed {
                known,
                value,
                consistent,
            },
        }
    }
}

impl Algebra for GhostVariable {
    type Element = Portion;

    fn unit(&self, terms: &mut Terms) -> Portion {
        let zero = terms.int(0);
        self.portion(terms, zero, zero)
    }

    fn compose(&self, terms: &mut Terms, left: &Portion, right: &Portion) -> Portion {
        Portion {
            share: terms.add(left.share, right.share),
            contents: Agreement.compose(terms, &left.contents, &right.contents),
        }
    }

    fn valid(&self, terms: &mut Terms, element: &Portion) -> Bool {
        let fits = terms.le(element.share, self.whole);
        terms.and(fits, element.contents.consistent)
    }

    fn may_update(&self, terms: &mut Terms, from: &Portion, to: &Portion) -> Bool {
        let valid = self.valid(terms, to);
        let no_gain = terms.le(to.share, from.share);
        let alone = terms.eq(from.share, self.whole);
        let unchanged = Agreement.may_update(terms, &from.contents, &to.contents);
        let allowed = terms.or(alone, unchanged);
        terms.all([valid, no_gain, allowed])
    }
}
