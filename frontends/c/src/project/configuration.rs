//! Reads `ghostlock.toml`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use serde::Deserialize;
use toml::Spanned;

use super::Job;
use super::files::{display_name, normalize};
use super::interface::Given;
use crate::error::{describe_offset, suggestion};
use crate::models::Models;
use crate::{LoadError, Options, read_text};

const NAME: &str = "ghostlock.toml";
const VERSION: i64 = 1;
const KEYS: [&str; 10] = [
    "version",
    "entry-points",
    "exclude-entry-points",
    "public-headers",
    "version-script",
    "run-alone",
    "exclude",
    "include-directories",
    "defines",
    "models",
];

/// What a project says about itself.
#[derive(Default)]
pub struct Configuration {
    pub entry_points: Vec<Given<String>>,
    pub excluded_entry_points: Vec<Given<String>>,
    pub public_headers: Vec<Given<PathBuf>>,
    pub version_script: Option<Given<PathBuf>>,
    pub run_alone: Vec<Given<String>>,
    pub include_directories: Vec<PathBuf>,
    pub defines: Vec<String>,
    pub models: Models,
    /// The folder that relative paths start from.
    folder: PathBuf,
    excluded: GlobSet,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct Document {
    version: Option<Spanned<i64>>,
    entry_points: Vec<Spanned<String>>,
    exclude_entry_points: Vec<Spanned<String>>,
    public_headers: Vec<Spanned<PathBuf>>,
    version_script: Option<Spanned<PathBuf>>,
    run_alone: Vec<Spanned<String>>,
    exclude: Vec<Spanned<String>>,
    include_directories: Vec<PathBuf>,
    defines: Vec<String>,
    models: BTreeMap<String, Spanned<String>>,
}

impl Configuration {
    /// The configuration that the options name, or else the nearest to the first input.
    pub fn find(options: &Options) -> Result<Self, LoadError> {
        let nearest = || {
            let input = Job::named(options.inputs.first()?).path;
            let mut candidates = input.ancestors().map(|folder| folder.join(NAME));
            candidates.find(|path| path.is_file())
        };
        match options.configuration.clone().or_else(nearest) {
            Some(path) => Self::read(&path),
            None => Ok(Self::default()),
        }
    }

    fn read(path: &Path) -> Result<Self, LoadError> {
        let text = read_text(path)?;
        let absolute = Job::named(path).path;
        let place =
            |span: Range<usize>| describe_offset(&display_name(&absolute), &text, span.start);
        let error = |span, cause| LoadError::Configuration {
            place: place(span),
            cause,
        };
        let malformed = |it: toml::de::Error| error(it.span().unwrap_or(0..0), it.message().into());
        let keys: BTreeMap<Spanned<String>, toml::Value> =
            toml::from_str(&text).map_err(malformed)?;
        if let Some(key) = keys
            .keys()
            .find(|key| !KEYS.contains(&key.get_ref().as_str()))
        {
            let mut hint = suggestion(key.get_ref(), KEYS);
            if hint.is_empty() {
                hint = format!("; the keys are {}", KEYS.join(", "));
            }
            return Err(error(
                key.span(),
                format!("unknown key `{}`{hint}", key.get_ref()),
            ));
        }
        if let Some((key, _)) = keys
            .get("models")
            .and_then(|it| it.as_table())
            .and_then(|models| {
                models.iter().find(|(key, value)| {
                    KEYS.contains(&key.as_str()) && (key.contains('-') || !value.is_str())
                })
            })
        {
            let start = text.rfind(key.as_str()).unwrap_or(0);
            return Err(error(
                start..start,
                format!("move `{key}` above `[models]`"),
            ));
        }
        let document: Document = toml::from_str(&text).map_err(malformed)?;
        if let Some(version) = document.version.filter(|it| *it.get_ref() != VERSION) {
            let cause = format!("this ghostlock reads only version {VERSION} of {NAME}");
            return Err(error(version.span(), cause));
        }
        let mut excluded = GlobSetBuilder::new();
        for pattern in &document.exclude {
            let trimmed = pattern
                .get_ref()
                .trim_start_matches("./")
                .trim_end_matches('/');
            let glob = GlobBuilder::new(trimmed).literal_separator(true).build();
            excluded.add(glob.map_err(|cause| error(pattern.span(), cause.to_string()))?);
        }
        let mut models = Models::default();
        for (names, model) in &document.models {
            let added = models.configure(names, model.get_ref());
            added.map_err(|cause| {
                error(model.span(), format!("in the model of `{names}`: {cause}"))
            })?;
        }
        let folder = absolute.parent().unwrap_or(&absolute).to_owned();
        let folders = document.include_directories.iter();
        let names = |names: Vec<Spanned<String>>| {
            let given = |name: Spanned<String>| Given {
                place: Some(place(name.span())),
                value: name.into_inner(),
            };
            names.into_iter().map(given).collect()
        };
        let file = |path: Spanned<PathBuf>| Given {
            place: Some(place(path.span())),
            value: display_name(&normalize(&folder.join(path.get_ref()))).into(),
        };
        Ok(Self {
            entry_points: names(document.entry_points),
            excluded_entry_points: names(document.exclude_entry_points),
            public_headers: document.public_headers.into_iter().map(file).collect(),
            version_script: document.version_script.map(file),
            run_alone: names(document.run_alone),
            include_directories: folders.map(|it| normalize(&folder.join(it))).collect(),
            defines: document.defines,
            models,
            excluded: excluded
                .build()
                .map_err(|cause| error(0..0, cause.to_string()))?,
            folder,
        })
    }

    /// Whether an absolute path, or a folder above it, is excluded.
    pub fn excludes(&self, path: &Path) -> bool {
        let relative = path.strip_prefix(&self.folder).unwrap_or(path);
        let mut candidates = relative.ancestors().chain(path.ancestors());
        candidates.any(|it| !it.as_os_str().is_empty() && self.excluded.is_match(it))
    }
}
