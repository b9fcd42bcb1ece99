//! The rules that yield findings, one a file, and the relations that they share.
//!
//! A rule only proposes. The engine words each candidate and looks for a schedule that shows it.

pub mod assertion_failure;
pub mod data_race;
pub mod destroy_held_lock;
pub mod double_lock;
pub mod lock_leak;
pub mod lock_order;
pub mod lock_order_cycle;
pub mod lock_use;
pub mod split_atomic_update;
pub mod stale_cas_expected;
pub mod threads;
pub mod unlock_not_held;
pub mod wait_without_lock;
pub mod weak_order;

use ghostlock_facts::audit::{CallFacts, Catalog, Held, LockFacts, LockId, SiteId};

use self::lock_order::Order;
use self::lock_use::LockUse;
use self::threads::Threads;

/// What `ghostlock rule` prints of a rule.
#[derive(Clone, Copy, Debug)]
pub struct Description {
    /// Its name, such as `data-race`.
    pub name: &'static str,
    /// What it finds, in one line.
    pub summary: &'static str,
    /// Why that is a fault, with examples and the fix, in Markdown.
    pub explanation: &'static str,
}

/// How much a candidate is worth if no schedule shows it; the strongest sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Strength {
    /// A maintainer would want to read it.
    Likely,
    /// It is listed on request.
    Possible,
    /// It only steers the search for schedules.
    Hint,
}

impl Strength {
    /// `Likely` if there is no doubt, and else `otherwise`.
    fn unless(doubt: bool, otherwise: Self) -> Self {
        if doubt { otherwise } else { Self::Likely }
    }
}

/// A step that misuses a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Misuse {
    /// How much it is worth.
    pub strength: Strength,
    /// The step.
    pub site: SiteId,
    /// The lock.
    pub lock: LockId,
    /// How the thread came to hold the lock, if it does.
    pub held: Option<Held>,
}

/// What the rules about locks stand on.
pub struct Basis<'a> {
    /// The locks and the sites.
    pub catalog: &'a Catalog<'a>,
    /// The calls and spawns.
    pub calls: &'a CallFacts,
    /// The steps on locks.
    pub locks: &'a LockFacts,
    /// Which threads run each function.
    pub threads: Threads,
    /// How each function treats each lock.
    pub usage: LockUse,
    /// Which locks are waited for while which are held.
    pub orders: Vec<Order>,
}

impl<'a> Basis<'a> {
    /// Derives the shared relations.
    pub fn derive(catalog: &'a Catalog<'a>, calls: &'a CallFacts, locks: &'a LockFacts) -> Self {
        let threads = Threads::derive(catalog.outline.program().start, calls);
        let usage = LockUse::derive(catalog, calls, locks, &threads);
        let orders = lock_order::derive(calls, locks, &threads, &usage);
        Self {
            catalog,
            calls,
            locks,
            threads,
            usage,
            orders,
        }
    }
}
