//! A scratch folder to run commands in.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;

pub struct Project(tempfile::TempDir);

#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub bytes: Vec<u8>,
    pub output: String,
    pub errors: String,
}

impl Project {
    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let project = Self(tempfile::tempdir().unwrap());
        project.write(name, contents);
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    pub fn binary(&self) -> Command {
        self.command(env!("CARGO_BIN_EXE_ghostlock"))
    }

    /// Runs ghostlock with the words of a line.
    pub fn ghostlock(&self, line: &str) -> Run {
        Run::of(self.binary().args(line.split_whitespace()))
    }

    /// Runs the program and arguments in a line.
    pub fn run(&self, line: &str) -> Run {
        let mut words = line.split_whitespace();
        Run::of(self.command(words.next().unwrap()).args(words))
    }

    pub fn apply(&self, patch: &Run) {
        self.write("change.patch", &patch.bytes);
        self.run("patch --binary --fuzz=0 -p1 -i change.patch")
            .exits(0);
    }
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let result = command.output().unwrap();
        Self {
            code: result.status.code(),
            output: String::from_utf8_lossy(&result.stdout).into_owned(),
            errors: String::from_utf8_lossy(&result.stderr).into_owned(),
            bytes: result.stdout,
        }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.output, self.errors);
        self
    }

    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert!(
            self.output.contains(text),
            "no `{text}` in\n{}",
            self.output
        );
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.errors.contains(text),
            "no `{text}` in\n{}",
            self.errors
        );
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.output).unwrap()
    }
}

/// Whether a tool answers. If not, its test is skipped, or fails where every tool is required.
pub fn has_tool(program: &str, arguments: &[&str]) -> bool {
    let answer = Command::new(program).args(arguments).output();
    let found = answer.is_ok_and(|answer| answer.status.success());
    if !found {
        let message = format!("`{program} {}` does not run", arguments.join(" "));
        assert!(
            std::env::var_os("GHOSTLOCK_REQUIRE_TOOLS").is_none(),
            "{message}"
        );
        // The test runner would swallow `eprintln!`.
        let _ = writeln!(std::io::stderr(), "skipped: {message}");
    }
    found
}
