//! Which compiler a command names, and how that differs from the one that preprocesses.

use std::path::Path;

/// The programs that only start the compiler after them.
const LAUNCHERS: [&str; 8] = [
    "ccache",
    "sccache",
    "distcc",
    "icecc",
    "buildcache",
    "env",
    "nice",
    "time",
];
/// The environment variables that add folders of headers.
const SEARCH_PATHS: [&str; 2] = ["CPATH=", "C_INCLUDE_PATH="];
/// How the processors start whose `char` is unsigned, but on Apple's and Microsoft's systems.
const UNSIGNED_CHAR: [&str; 8] = [
    "arm", "thumb", "aarch64", "powerpc", "ppc", "s390", "riscv", "xtensa",
];

/// Compilers of one family define the same macros, versions apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    /// `cc`, which stands for the system's.
    Any,
    Gcc,
    Clang,
    CPlusPlus,
    Other,
}

/// A compiler, as far as its name and flags tell.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Compiler {
    name: String,
    family: Family,
    /// The machine that it compiles for, if it says.
    pub target: Option<String>,
    /// The settings of the environment before it that change what is read.
    pub search_paths: Vec<String>,
}

impl Compiler {
    /// The compiler of a command, and the words after it.
    pub fn of(command: &[String]) -> (Self, &[String]) {
        let stem = |word: &str| {
            let name = Path::new(word).file_name().unwrap_or_default();
            name.to_string_lossy().trim_end_matches(".exe").to_owned()
        };
        let is_prefix = |word: &&String| word.contains('=') || LAUNCHERS.contains(&&*stem(word));
        let prefix = (command.iter()).take_while(|it| is_prefix(it) && !it.starts_with('-'));
        let (before, rest) = command.split_at(prefix.count());
        let (name, flags) = match rest {
            [first, flags @ ..] if !first.starts_with('-') => (stem(first), flags),
            flags => ("cc".to_owned(), flags),
        };
        // A name is such as `arm-none-eabi-gcc-12`.
        let parts: Vec<_> = name.split('-').collect();
        let known = parts.iter().enumerate().rev().find_map(|(at, part)| {
            let family = match part.trim_end_matches(|it: char| it.is_ascii_digit() || it == '.') {
                "cc" | "c" => Family::Any,
                "gcc" => Family::Gcc,
                "clang" => Family::Clang,
                "c++" | "g++" | "clang++" => Family::CPlusPlus,
                "cl" => Family::Other,
                _ => return None,
            };
            Some((at, family))
        });
        let (at, family) = known.unwrap_or((0, Family::Other));
        let is_search_path = |word: &&String| SEARCH_PATHS.iter().any(|it| word.starts_with(it));
        let compiler = Self {
            family,
            target: (at > 0 && family != Family::Other).then(|| parts[..at].join("-")),
            search_paths: before.iter().filter(is_search_path).cloned().collect(),
            name,
        };
        (compiler, flags)
    }

    /// The compiler that printed this for `-v`.
    pub fn described(name: &str, description: &str) -> Self {
        let mut lines = description.lines();
        let target = lines.find_map(|line| line.strip_prefix("Target: "));
        Self {
            name: name.into(),
            family: match description.contains("clang version") {
                true => Family::Clang,
                false => Family::Gcc,
            },
            target: target.map(|it| it.trim().to_owned()),
            search_paths: Vec::new(),
        }
    }

    /// Whether it reads a `.c` file as C++.
    pub fn is_for_cpp(&self) -> bool {
        self.family == Family::CPlusPlus
    }

    /// Whether its name says no more than that it is the system's.
    pub fn is_default(&self) -> bool {
        self.family == Family::Any && self.target.is_none()
    }

    pub fn has_unsigned_char(&self) -> bool {
        self.target.as_ref().is_some_and(|target| {
            UNSIGNED_CHAR.iter().any(|it| target.starts_with(it))
                && !["apple", "windows", "mingw"]
                    .iter()
                    .any(|it| target.contains(it))
        })
    }

    /// What is assumed by reading a file that is meant for this compiler with another.
    pub fn assumption(&self, used: &Self) -> Option<String> {
        let name = &used.name;
        if let Some(target) = &self.target
            && used.target.as_deref().map(machine) != Some(machine(target))
        {
            return Some(format!(
                "code for `{target}` is read with the macros and headers of `{name}`, which is \
                 taken to make no difference; set CC to read it with its own compiler"
            ));
        }
        let is_alike = match self.family {
            Family::Any | Family::CPlusPlus => true,
            Family::Other => Self::of(std::slice::from_ref(name)).0.name == self.name,
            family => family == used.family,
        };
        (!is_alike).then(|| {
            format!(
                "code for `{}` is read with the macros of `{name}`, which is taken to make no \
                 difference; set CC to read it with its own compiler",
                self.name
            )
        })
    }
}

/// A target without the parts that only name its vendor.
fn machine(target: &str) -> Vec<&str> {
    let is_vendor =
        |part: &&str| matches!(*part, "pc" | "unknown" | "none" | "redhat" | "suse" | "gnu");
    target.split('-').filter(|it| !is_vendor(it)).collect()
}
