//! The sparse sets agree with the standard library's.

use std::collections::BTreeSet;

use ghostlock_regions::{CellId, CellSet};

fn random(rng: &mut fastrand::Rng) -> (CellSet, BTreeSet<CellId>) {
    let range = 1 << rng.u32(1..12);
    let members: Vec<CellId> = (0..rng.usize(0..40))
        .map(|_| CellId(rng.u32(0..range)))
        .collect();
    (
        members.iter().copied().collect(),
        members.into_iter().collect(),
    )
}

#[test]
fn operations_match_those_of_a_tree() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let ((mut left, mut first), (right, second)) = (random(&mut rng), random(&mut rng));
        let set = |members: BTreeSet<CellId>| members.into_iter().collect::<CellSet>();
        assert!(left.iter().eq(first.iter().copied()));
        assert_eq!(
            (left.len(), left.first(), left.last()),
            (first.len(), first.first().copied(), first.last().copied())
        );
        assert_eq!(left.only().is_some(), first.len() == 1);
        assert_eq!(left.union(&right), set(&first | &second));
        assert_eq!(
            CellSet::union_all([&left, &right, &left]),
            set(&first | &second)
        );
        assert_eq!(left.intersection(&right), set(&first & &second));
        assert_eq!(left.difference(&right), set(&first - &second));
        assert_eq!(left.is_subset(&right), first.is_subset(&second));
        assert_eq!(left.is_disjoint(&right), first.is_disjoint(&second));
        let mut grown = left.clone();
        assert_eq!(grown.union_with(&right), !second.is_subset(&first));
        assert_eq!(grown, set(&first | &second));
        let (added, removed) = (CellId(rng.u32(0..200)), CellId(rng.u32(0..200)));
        assert_eq!(left.insert(added), first.insert(added));
        assert_eq!(left.contains(removed), first.contains(&removed));
        assert_eq!(left.remove(removed), first.remove(&removed));
        assert_eq!(left, set(first));
    }
}
