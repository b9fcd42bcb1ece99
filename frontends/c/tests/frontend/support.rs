//! Projects in temporary folders, and what the tests ask of a program.

use std::path::{Path, PathBuf};
use std::process::Command;

use ghostlock_c::{LoadError, Options, load, load_source};
use ghostlock_ir::{AssumptionKind, DataModel, Program};
use tempfile::TempDir;

use crate::well_formed;

/// A folder of files.
pub struct Project(TempDir);

impl Project {
    pub fn new(files: &[(&str, &str)]) -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        files
            .iter()
            .for_each(|(name, text)| project.write(name, text.as_bytes()));
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    pub fn options(&self, inputs: &[&str]) -> Options {
        Options {
            inputs: inputs.iter().map(|name| self.path(name)).collect(),
            ..Options::default()
        }
    }

    pub fn load(&self, inputs: &[&str]) -> Program {
        checked(load(&self.options(inputs), &|_| {}))
    }

    /// The message of the error that loading must give, without this folder's path.
    pub fn error(&self, options: &Options) -> String {
        let error = load(options, &|_| {}).expect_err("the input is faulty");
        error
            .to_string()
            .replace(&format!("{}/", self.0.path().display()), "")
    }
}

/// A program that must load, and be well formed.
pub fn checked(result: Result<Program, LoadError>) -> Program {
    let program = result.unwrap_or_else(|error| panic!("{error}"));
    well_formed::check(&program);
    program
}

pub fn source(text: &str) -> Program {
    checked(load_source("test.c", text, DataModel::Lp64))
}

/// One function's IR, with no places.
pub fn body(program: &Program, name: &str) -> String {
    let mut functions = program.functions.iter();
    let (id, _) = functions
        .find(|(_, it)| it.name == name)
        .unwrap_or_else(|| panic!("no {name} in {program}"));
    let text = program.printer(id).to_string();
    text.lines()
        .map(|line| line.split("  //").next().unwrap().to_owned() + "\n")
        .collect()
}

/// The messages of the assumptions of one kind.
pub fn assumed(program: &Program, kind: AssumptionKind) -> Vec<&str> {
    use AssumptionKind::{Approximation, Cancellation, Reentry, SkippedCode};
    // Reports do not tell these apart.
    let reported = |kind| match kind {
        SkippedCode | Cancellation | Reentry => Approximation,
        other => other,
    };
    let all = program.assumptions.iter();
    all.filter(|it| reported(it.kind) == kind)
        .map(|it| it.message.as_str())
        .collect()
}

/// The C programs whose assertions all hold.
pub fn programs() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/programs");
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|it| it == "c"))
        .collect();
    paths.sort();
    paths
}

/// An installed clang. Without one its tests are skipped, unless the tools are required.
pub fn clang() -> Option<String> {
    let names = ["clang".to_owned()]
        .into_iter()
        .chain((14..=22).rev().map(|it| format!("clang-{it}")));
    let found = names
        .into_iter()
        .find(|name| Command::new(name).arg("--version").output().is_ok());
    if found.is_none() {
        assert!(
            std::env::var_os("GHOSTLOCK_REQUIRE_TOOLS").is_none(),
            "clang is not installed"
        );
        eprintln!("skipped: clang is not installed");
    }
    found
}
