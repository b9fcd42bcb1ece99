//! A C file and the labels in its comments, which docs/testing.md lists.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use ghostlock_engine::{DataModel, Input, Program};

use crate::Fallible;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expectation {
    RaceFree,
    Racy,
    /// There is a race, which `audit` need not confirm.
    NotRaceFree,
    Refused,
    /// The modular checker meets the labels by itself.
    Modular,
    /// No spec says what the source does not name.
    Readable,
}

pub struct Case {
    pub input: Input,
    pub text: String,
    path: PathBuf,
    expectations: Vec<Expectation>,
    /// The line, key and value of each `// key: value` and `// key`.
    labels: Vec<(u32, String, String)>,
}

impl Case {
    pub fn read(path: &Path) -> Fallible<Self> {
        let text = String::from_utf8_lossy(&fs::read(path)?).into_owned();
        let mut labels = Vec::new();
        for (number, line) in (1..).zip(text.lines()) {
            for comment in line.split("//").skip(1) {
                let (key, value) = comment.split_once(':').unwrap_or((comment, ""));
                labels.push((number, key.trim().to_owned(), value.trim().to_owned()));
            }
        }
        let mut case = Self {
            input: Input::new([path]),
            text,
            path: path.to_owned(),
            expectations: Vec::new(),
            labels,
        };
        case.expectations = case
            .words("expect")
            .map(expectation)
            .collect::<Fallible<_>>()?;
        case.input = case.read_input()?;
        Ok(case)
    }

    fn read_input(&self) -> Fallible<Input> {
        let mut input = self.input.clone();
        let parts = self
            .words("with")
            .map(|name| self.path.with_file_name(name));
        input.paths.extend(parts);
        input.entry_points = self.words("entry").map(String::from).collect();
        input.run_alone = self.words("run-alone").map(String::from).collect();
        input.data_model = match self.words("data-model").last() {
            None | Some("lp64") => DataModel::Lp64,
            Some("ilp32") => DataModel::Ilp32,
            Some(other) => return Err(format!("unknown label `data-model: {other}`").into()),
        };
        Ok(input)
    }

    pub fn expects(&self, expectation: Expectation) -> bool {
        self.expectations.contains(&expectation)
    }

    pub fn is_racy(&self) -> bool {
        let mut rules = self.words("finding").chain(self.words("missed"));
        self.expects(Expectation::Racy)
            || self.expects(Expectation::NotRaceFree)
            || rules.any(|rule| rule == "data-race")
    }

    /// The line and value of each label with a key.
    pub fn labels(&self, key: &'static str) -> impl Iterator<Item = (u32, &str)> {
        let matching = self.labels.iter().filter(move |label| label.1 == key);
        matching.map(|(line, _, value)| (*line, value.as_str()))
    }

    pub fn words(&self, key: &'static str) -> impl Iterator<Item = &str> {
        self.labels(key)
            .flat_map(|(_, value)| value.split_whitespace())
    }

    pub fn lines(&self, key: &'static str) -> BTreeSet<u32> {
        self.labels(key).map(|(line, _)| line).collect()
    }

    /// Whether a file name is that of this case or of a variant of it.
    pub fn is_named(&self, file: &str) -> bool {
        Path::new(file).file_name() == self.path.file_name()
    }

    /// Loads the case with other text in its file, and the same headers and configuration.
    pub fn variant(&self, text: &[u8]) -> Fallible<Program> {
        let folder = tempfile::tempdir()?;
        let mut input = self.input.clone();
        input.paths[0] = folder
            .path()
            .join(self.path.file_name().unwrap_or_default());
        fs::write(&input.paths[0], text)?;
        let home = Path::new(".").join(self.path.with_file_name(""));
        let mut configurations = home.ancestors().map(|above| above.join("ghostlock.toml"));
        input.configuration = configurations.find(|file| file.exists());
        input.include_directories.push(home);
        let mut program = Program::load(&input)?;
        program.set_modular_only(self.expects(Expectation::Modular));
        Ok(program)
    }
}

fn expectation(word: &str) -> Fallible<Expectation> {
    match word {
        "race-free" => Ok(Expectation::RaceFree),
        "racy" => Ok(Expectation::Racy),
        "not-race-free" => Ok(Expectation::NotRaceFree),
        "modular" => Ok(Expectation::Modular),
        "readable" => Ok(Expectation::Readable),
        "refused" => Ok(Expectation::Refused),
        _ => Err(format!("unknown label `expect: {word}`").into()),
    }
}
