//! The compiler's flags that change what C means.

use ghostlock_ir::DataModel;

/// How the flags start that change types in ways that the lowering does not follow.
const NOT_FOLLOWED: [&str; 6] = [
    "-fpack-struct",
    "-fshort-wchar",
    "-funsigned-bitfields",
    "-fms-extensions",
    "-fplan9-extensions",
    "-mms-bitfields",
];

/// Whether a shared library lets other code use a symbol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Visibility {
    /// `default` or `protected`.
    #[default]
    Exported,
    /// `hidden` or `internal`.
    Hidden,
}

impl Visibility {
    /// What the word in an attribute, a pragma or a flag stands for.
    pub fn named(word: &str) -> Self {
        match word {
            "hidden" | "internal" => Self::Hidden,
            _ => Self::Exported,
        }
    }
}

/// What the flags of one unit ask for.
#[derive(Clone, Debug, Default)]
pub struct Dialect {
    pub unsigned_char: bool,
    /// Whether an enum has the smallest type that holds its values.
    pub short_enums: bool,
    /// That of a definition which no attribute or pragma gives one.
    pub visibility: Visibility,
    /// The flags that are not followed.
    ignored: Vec<String>,
    /// The sizes that the compiler is asked for.
    model: Option<DataModel>,
}

impl Dialect {
    /// Applies more flags. Of two that disagree, the later holds.
    pub fn with<'f>(mut self, flags: impl IntoIterator<Item = &'f String>) -> Self {
        for flag in flags {
            if let Some(word) = flag.strip_prefix("-fvisibility=") {
                self.visibility = Visibility::named(word);
            }
            match flag.as_str() {
                "-funsigned-char" | "-fno-signed-char" => self.unsigned_char = true,
                "-fsigned-char" | "-fno-unsigned-char" => self.unsigned_char = false,
                "-fshort-enums" => self.short_enums = true,
                "-fno-short-enums" => self.short_enums = false,
                "-m32" | "-mx32" => self.model = Some(DataModel::Ilp32),
                "-m64" => self.model = Some(DataModel::Lp64),
                _ if NOT_FOLLOWED.iter().any(|it| flag.starts_with(it)) => {
                    self.ignored.push(flag.clone())
                }
                _ => {}
            }
        }
        self
    }

    /// What is assumed by reading the unit with these sizes.
    pub fn assumptions(&self, model: DataModel) -> impl Iterator<Item = String> {
        let sizes = self.model.filter(|it| *it != model).map(|_| {
            "the compiler's flags ask for other sizes of `long` and of pointers than `--data-model` does, \
             which is taken to make no difference".to_owned()
        });
        let ignored = self.ignored.iter();
        ignored
            .map(|flag| format!("`{flag}` is taken to make no difference"))
            .chain(sizes)
    }
}
