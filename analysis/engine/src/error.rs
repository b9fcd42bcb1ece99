//! Why a question could not be answered.

use crate::Place;

/// Why a question could not be answered. Each message names the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A program or a spec could not be read.
    #[error(transparent)]
    Input(Box<dyn std::error::Error + Send + Sync>),
    /// A spec or an annotation is malformed.
    #[error("{place}: {message}")]
    #[non_exhaustive]
    Syntax {
        /// Where.
        place: Place,
        /// The cause.
        message: String,
        /// The text of that line.
        line: String,
    },
    /// The question names a file, line or relation that there is not.
    #[error("{0}")]
    NotFound(String),
}

impl Error {
    pub(crate) fn input(error: ghostlock_c::LoadError) -> Self {
        Self::Input(error.into())
    }

    pub(crate) fn syntax(file: &str, text: &str, error: ghostlock_logic::text::ParseError) -> Self {
        let line = text.lines().nth(error.line as usize - 1);
        Self::Syntax {
            place: Place::new(file, error.line, error.column),
            message: error.message,
            line: line.unwrap_or_default().to_owned(),
        }
    }
}
