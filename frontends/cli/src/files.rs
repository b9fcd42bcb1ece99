//! Writes files so that a reader sees the old contents or the new, never a part.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use ghostlock_engine::Program;

use crate::failure::Failure;

pub fn write(path: &Path, contents: &[u8]) -> Result<(), Failure> {
    replace(path, contents).map_err(|cause| Failure::Write {
        path: path.to_owned(),
        cause,
    })
}

/// Refuses a path that is one of the program's own files, as after `--write-spec *.c`.
pub fn protect_sources(program: &Program, path: &Path) -> Result<(), Failure> {
    let Ok(target) = path.canonicalize() else {
        return Ok(());
    };
    let mut files = program.ir().files.values().iter();
    let is_source = matches!(path.extension(), Some(end) if end == "c" || end == "h")
        || files.any(|file| fs::canonicalize(&file.name).is_ok_and(|source| source == target));
    if is_source {
        let path = path.display();
        let message = format!("{path} is C source and would be overwritten: name another file");
        return Err(Failure::Usage(message));
    }
    Ok(())
}

fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|found| !found.is_file()) {
        // A device or a pipe must stay what it is.
        return fs::write(path, contents);
    }
    // Following a link replaces its target and keeps the link.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let folder = path.parent().unwrap_or(&path);
    if !folder.is_dir() {
        let cause = "its folder does not exist";
        return Err(io::Error::new(io::ErrorKind::NotFound, cause));
    }
    let mut file = tempfile::Builder::new().make_in(folder, |name| fs::File::create_new(name))?;
    file.write_all(contents)?;
    if let Some(existing) = existing {
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.persist(&path)?;
    Ok(())
}
