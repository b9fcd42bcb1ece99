//! The linear equations that some rows of numbers all satisfy.

/// Each equation says that a sum of multiples of columns is zero. Its last column occurs in no
/// other, so it defines that column by earlier ones.
#[derive(Clone, Debug)]
pub struct Equations {
    /// The terms of each, by column.
    pub basis: Vec<Vec<(usize, i128)>>,
}

/// Equations with larger numbers than this are accidents of the rows.
const LARGEST: i128 = 1 << 40;

impl Equations {
    /// With no row yet, every column is zero.
    pub fn new(columns: usize) -> Self {
        Self {
            basis: (0..columns).map(|column| vec![(column, 1)]).collect(),
        }
    }

    /// Keeps what a row satisfies too.
    pub fn admit(&mut self, row: impl Fn(usize) -> i128) {
        let residue = |terms: &Vec<(usize, i128)>| -> i128 {
            let products = terms
                .iter()
                .map(|&(column, factor)| row(column).wrapping_mul(factor));
            products.fold(0, i128::wrapping_add)
        };
        let Some(first) = self.basis.iter().position(|terms| residue(terms) != 0) else {
            return;
        };
        let broken = self.basis.remove(first);
        let weight = residue(&broken);
        self.basis.retain_mut(|terms| match residue(terms) {
            0 => true,
            other => combine(terms, weight, &broken, -other)
                .map(|sum| *terms = sum)
                .is_some(),
        });
    }
}

/// A sum of multiples of two equations, in lowest terms and with a positive last factor.
fn combine(
    first: &[(usize, i128)],
    first_factor: i128,
    second: &[(usize, i128)],
    second_factor: i128,
) -> Option<Vec<(usize, i128)>> {
    let mut sum = std::collections::BTreeMap::<usize, i128>::new();
    for (terms, factor) in [(first, first_factor), (second, second_factor)] {
        for &(column, own) in terms {
            let total = sum.entry(column).or_default();
            *total = total.checked_add(own.checked_mul(factor)?)?;
        }
    }
    sum.retain(|_, factor| *factor != 0);
    let common = sum
        .values()
        .fold(0, |common, factor| num_integer::gcd(common, *factor));
    let divisor = common * sum.values().next_back()?.signum();
    let terms = sum
        .into_iter()
        .map(|(column, factor)| (column, factor / divisor));
    terms
        .map(|term| (term.1.abs() <= LARGEST).then_some(term))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_column_is_defined_by_earlier_ones() {
        let mut equations = Equations::new(4);
        for (left, right) in [(0, 0), (3, 1), (2, 5), (7, 7)] {
            let row = [1, left, right, 4 + left - 2 * right];
            equations.admit(|column| row[column]);
        }
        assert_eq!(equations.basis, [[(0, -4), (1, -1), (2, 2), (3, 1)]]);
    }
}
