//! The compiler's flags that change what C means.

use ghostlock_ir::DataModel;

use crate::project::flags::Flag;

/// How the flags start that change the meaning of code in ways that the lowering does not follow.
const NOT_FOLLOWED: [&str; 15] = [
    "-fpack-struct",
    "-fshort-wchar",
    "-funsigned-bitfields",
    "-fms-extensions",
    "-fplan9-extensions",
    "-fallow-store-data-races",
    "-fsingle-precision-constant",
    "-Ofast",
    "-mms-bitfields",
    "-malign-double",
    "-mlong-double-",
    "-m96bit-long-double",
    "-mabi=ms",
    "-mbig-endian",
    "-m16",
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
    /// Whether signed arithmetic wraps.
    pub wraps: bool,
    /// Whether `cleanup` attributes run when a thread exits or is cancelled.
    pub unwinds: bool,
    pub optimized: bool,
    /// The flags that are not followed.
    pub ignored: Vec<String>,
    /// The sizes that the compiler is asked for.
    pub model: Option<DataModel>,
}

impl Dialect {
    /// Applies more flags. Of two that disagree, the later holds.
    pub fn with(mut self, flags: &[Flag]) -> Self {
        for Flag {
            name: flag,
            written,
            ..
        } in flags
        {
            if let Some(level) = flag.strip_prefix("-O") {
                self.optimized = level != "0";
            }
            if let Some(word) = flag.strip_prefix("-fvisibility=") {
                self.visibility = Visibility::named(word);
            }
            match flag.as_str() {
                "-funsigned-char" | "-fno-signed-char" => self.unsigned_char = true,
                "-fsigned-char" | "-fno-unsigned-char" => self.unsigned_char = false,
                "-fshort-enums" => self.short_enums = true,
                "-fno-short-enums" => self.short_enums = false,
                "-fwrapv" | "-fno-strict-overflow" => self.wraps = true,
                "-fno-wrapv" | "-fstrict-overflow" | "-ftrapv" => self.wraps = false,
                "-fexceptions" | "-fnon-call-exceptions" => self.unwinds = true,
                "-fno-exceptions" => self.unwinds = false,
                "-m32" | "-mx32" => self.model = Some(DataModel::Ilp32),
                "-m64" => self.model = Some(DataModel::Lp64),
                _ if NOT_FOLLOWED.iter().any(|it| flag.starts_with(it)) => {
                    self.ignored.push(written.clone())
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
