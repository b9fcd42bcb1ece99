//! Internal to ghostlock, with no stable API: reads C into the IR.

mod error;
mod options;
mod text;

pub use error::LoadError;
pub use options::{Options, Progress};
pub use text::{decode, read_text};

use ghostlock_ir::{DataModel, Program};

/// Reads, lowers and links the inputs. `progress` is called from several threads.
pub fn load(
    options: &Options,
    progress: &(dyn Fn(Progress<'_>) + Sync),
) -> Result<Program, LoadError> {
    let _ = (options, progress);
    Err(LoadError::NoInput)
}

/// Reads one C file that is given as text. `name` is what reports call it.
pub fn load_source(name: &str, text: &str, model: DataModel) -> Result<Program, LoadError> {
    let _ = (name, text, model);
    Err(LoadError::NoInput)
}
