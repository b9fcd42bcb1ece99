//! The spelling of keywords and operators.

use crate::syntax::{ClauseKind, Infix, ItemKind, Prefix};

/// Gives an enum its keywords from one table, so that the parser knows every variant.
macro_rules! keywords {
    ($kind:ident { $($variant:ident => $word:literal,)* }) => {
        impl $kind {
            /// Every kind.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The word that starts it.
            pub fn keyword(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }

            /// The kind that a word starts.
            pub fn from_keyword(word: &str) -> Option<Self> {
                match word {
                    $($word => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

keywords!(ItemKind {
    Shared => "shared",
    Ghost => "ghost",
    Lock => "lock",
    Invariant => "invariant",
    Protocol => "protocol",
    Order => "order",
    Function => "function",
    Object => "object",
    Atomic => "atomic",
    Layout => "layout",
    Region => "region",
    Pointer => "pointer",
    Hint => "hint",
});

keywords!(ClauseKind {
    Requires => "requires",
    Ensures => "ensures",
    Before => "before",
    After => "after",
    Loop => "loop",
    At => "at",
    Opens => "opens",
    Update => "update",
    Always => "always",
    Finally => "finally",
    Linearizes => "linearizes",
    Frame => "frame",
    Holds => "holds",
    Maintains => "maintains",
    Assumes => "assumes",
    Fixed => "fixed",
    Guarded => "guarded",
    Links => "links",
    NonNull => "nonnull",
    Atomics => "atomics",
    Confined => "confined",
    Keeps => "keeps",
    Detaches => "detaches",
    Threads => "threads",
});

impl ClauseKind {
    /// Whether its body is a list of names, which is kept as a set.
    pub fn is_list(self) -> bool {
        self > Self::Maintains
    }

    /// Whether it is a keyword only in a modular item, so that version 1 may use it as a name.
    pub fn is_modular(self) -> bool {
        self >= Self::Holds
    }
}

impl ItemKind {
    /// Whether the default view hides it.
    pub fn is_bookkeeping(self) -> bool {
        matches!(
            self,
            Self::Layout | Self::Region | Self::Pointer | Self::Hint
        )
    }
}

/// How tightly a term binds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Conditional,
    Implies,
    Or,
    And,
    Comparison,
    Range,
    BitOr,
    BitAnd,
    Sum,
    Product,
    Prefix,
    Postfix,
}

impl Level {
    pub(super) fn tighter(self) -> Self {
        match self {
            Self::Conditional => Self::Implies,
            Self::Implies => Self::Or,
            Self::Or => Self::And,
            Self::And => Self::Comparison,
            Self::Comparison => Self::Range,
            Self::Range => Self::BitOr,
            Self::BitOr => Self::BitAnd,
            Self::BitAnd => Self::Sum,
            Self::Sum => Self::Product,
            Self::Product => Self::Prefix,
            Self::Prefix | Self::Postfix => Self::Postfix,
        }
    }
}

impl Prefix {
    /// Its spelling.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Negate => "-",
            Self::Not => "!",
            Self::Dereference => "*",
            Self::AddressOf => "&",
        }
    }
}

impl Infix {
    /// Its spelling.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::Add => "+",
            Self::Subtract => "-",
            Self::BitAnd => "&",
            Self::BitOr => "|",
            Self::Range => "..",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::And => "&&",
            Self::Or => "||",
            Self::Implies => "==>",
        }
    }

    pub(super) fn level(self) -> Level {
        match self {
            Self::Multiply | Self::Divide | Self::Remainder => Level::Product,
            Self::Add | Self::Subtract => Level::Sum,
            Self::BitAnd => Level::BitAnd,
            Self::BitOr => Level::BitOr,
            Self::Range => Level::Range,
            Self::Less
            | Self::LessOrEqual
            | Self::Greater
            | Self::GreaterOrEqual
            | Self::Equal
            | Self::NotEqual => Level::Comparison,
            Self::And => Level::And,
            Self::Or => Level::Or,
            Self::Implies => Level::Implies,
        }
    }
}
