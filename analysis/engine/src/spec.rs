//! Specs as callers see them.

use std::fmt::{self, Display};
use std::path::Path;

use ghostlock_logic::syntax;

use crate::Error;

/// The annotations of a program.
///
/// It displays as a spec file, in ASCII with the alternate flag (`{:#}`).
#[derive(Clone, Debug, Default)]
pub struct Spec {
    /// The file that it was read from, for the places of its annotations.
    pub(crate) name: String,
    pub(crate) syntax: syntax::Spec,
}

impl Spec {
    /// Reads a spec file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let text = ghostlock_c::read_text(path).map_err(Error::input)?;
        Self::parse(&path.display().to_string(), &text)
    }

    /// Parses the text of a spec file. `name` is what reports call it.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        let syntax = text.parse();
        Ok(Self {
            name: name.to_owned(),
            syntax: syntax.map_err(|error| Error::syntax(name, text, error))?,
        })
    }

    /// The spec without its bookkeeping: what a person reads, and less than a check needs.
    pub fn readable(&self) -> Self {
        Self {
            name: self.name.clone(),
            syntax: self.syntax.readable(),
        }
    }

    /// For the command's report formats; not part of the stable API.
    #[doc(hidden)]
    pub fn syntax(&self) -> &syntax::Spec {
        &self.syntax
    }
}

impl Display for Spec {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.syntax.fmt(formatter)
    }
}
