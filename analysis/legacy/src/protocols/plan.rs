//! How to read a program as a protocol. Nothing here is trusted.

use std::collections::BTreeMap;

use ghostlock_regions::{CellId, CellSet};

/// What a protocol covers, and which values it follows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    /// The cells that it shows to have no race.
    pub cells: CellSet,
    /// The atomics whose values count.
    pub atomics: Atomics,
    /// Whether each spawn makes a thread of its own role. If not, all that start at one function
    /// share a role, and are counted.
    pub apart: bool,
    /// Whether the addresses of accesses count. If not, any two accesses to a cell overlap.
    pub indexed: bool,
    /// Whether to take on trust that no load of a stale counter of 32 bits or more is
    /// [`Plan::LONGEST_LAG`] writes behind. One that is could see a value from before a wrap.
    pub recent: bool,
}

impl Plan {
    /// How many writes a load is taken not to lag behind, if the plan says that loads are recent.
    pub const LONGEST_LAG: i128 = 1 << 30;
}

/// The atomics that a protocol follows. Any other gives an arbitrary value and orders nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Atomics {
    /// Those with `seq_cst` accesses only, which interleave.
    #[default]
    Sequential,
    /// One location with any orders. Coherence puts its accesses in one order with all that
    /// synchronises, so they interleave too.
    Coherent(CellId),
    /// Several with any orders. A load may give any write that its thread has not seen overwritten.
    Stale(BTreeMap<CellId, History>),
}

/// The values that a weak atomic takes, by the number of writes since the first spawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum History {
    /// Only the latest is known.
    #[default]
    Unknown,
    /// It starts with this value and is written at most once.
    Once(i128),
    /// Each write adds `stride`, modulo `period` if there is one.
    Steps {
        /// The value before any write.
        first: i128,
        /// What a write adds.
        stride: i128,
        /// The value at which it starts again from zero.
        period: Option<i128>,
    },
}
