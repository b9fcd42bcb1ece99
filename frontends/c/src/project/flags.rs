//! Sorts a compiler's flags: those to pass on, those that are harmless, and those to report.
//!
//! A database is data: it names no program to run, no plugin to load and no file to write. So a
//! flag is passed on only if a list here has it. In the lists, a trailing `*` stands for any text,
//! and `-fno-x` goes with `-fx`.

/// The flags whose value may be the next word, or be joined to them. A longer one comes first.
const WITH_VALUE: &str = "-include-pch -include -imacros -isystem-after -isystem -iquote -idirafter \
    -isysroot -iprefix -iwithprefixbefore -iwithprefix -imultilib -I -D -U -A -MF -MT -MQ -MJ -L -l -B -x";

/// The flags whose value is always the next word.
const BEFORE_VALUE: &str = "-o -u -z -T -arch -target -mllvm -meabi -mthread-model -Xlinker \
    -Xassembler -aux-info -dumpbase -dumpbase-ext -dumpdir -wrapper -framework -load -add-plugin";

/// The long spellings that take a value, each with its short one.
const LONG_WITH_VALUE: [(&str, &str); 19] = [
    ("--assert", "-A"),
    ("--define-macro", "-D"),
    ("--imacros", "-imacros"),
    ("--include", "-include"),
    ("--include-directory", "-I"),
    ("--include-directory-after", "-idirafter"),
    ("--include-prefix", "-iprefix"),
    ("--include-with-prefix", "-iwithprefix"),
    ("--include-with-prefix-after", "-iwithprefix"),
    ("--include-with-prefix-before", "-iwithprefixbefore"),
    ("--language", "-x"),
    ("--machine", "-m"),
    ("--output", "-o"),
    ("--param", "--param"),
    ("--serialize-diagnostics", "-o"),
    ("--std", "-std="),
    ("--sysroot", "--sysroot"),
    ("--target", "-target"),
    ("--undefine-macro", "-U"),
];

/// How the other long spellings start. As in gcc, any other `--x` is `-fx`.
const LONG: [(&str, &str); 15] = [
    ("--optimize=", "-O"),
    ("--optimize", "-O"),
    ("--machine-", "-m"),
    ("--warn-", "-W"),
    ("--all-warnings", "-Wall"),
    ("--extra-warnings", "-Wextra"),
    ("--no-warnings", "-w"),
    ("--debug", "-g"),
    ("--compile", "-c"),
    ("--pedantic", "-pedantic"),
    ("--pipe", "-pipe"),
    ("--ansi", "-ansi"),
    ("--trigraphs", "-trigraphs"),
    ("--no-standard-includes", "-nostdinc"),
    ("--", "-f"),
];

/// What every preprocessor takes.
const PREPROCESSING: &str = "-I -D -U -A -include -imacros -isystem -iquote -idirafter -isysroot \
    --sysroot -iprefix -iwithprefix -iwithprefixbefore -imultilib -nostdinc -undef -trigraphs";

/// What sets predefined macros, if this machine's compiler knows it.
const PREDEFINING: &str = "-O* -std=* -ansi -pthread -m* -fPIC -fpic -fPIE -fpie -fopenmp \
    -fopenmp=* -fopenacc -ffreestanding -fhosted -fbuiltin* -finline -fgnu89-inline -fexceptions \
    -fnon-call-exceptions -fasynchronous-unwind-tables -fstack-protector* -fcf-protection* \
    -fsanitize=* -ffast-math -ffinite-math-only -fmath-errno -fassociative-math -freciprocal-math \
    -fsigned-zeros -ftrapping-math -frounding-math -fsignaling-nans -funsafe-math-optimizations \
    -fexcess-precision=* -ffp-contract=* -fblocks -fdollars-in-identifiers -nostdlibinc";

/// What starts as a flag of the machine does, and is none.
const NOT_PREDEFINING: &str = "-mllvm* -mmlir* -module* -migrate* -multi* -meabi -mthread-model";

/// What only the [dialect](crate::dialect) reads.
const DIALECT: &str = "-fsigned-char -funsigned-char -fshort-enums -fvisibility=* -fwrapv \
    -fstrict-overflow -m32 -mx32 -m64";

/// What changes neither the text nor its meaning: outputs, diagnostics, debugging, optimisation,
/// hardening and the linker's own work.
const HARMLESS: &str = "-c -S -E -o -M* -pipe -v -w -W* -pedantic* -g* -p -pg -Q* -save-temps* \
    -aux-info -dump* -fdiagnostics-* -fcolor-diagnostics -fansi-escape-codes -fmessage-length=* \
    -fmax-errors=* -ferror-limit=* -fshow-* -fcaret-diagnostics -fanalyzer* -fsyntax-only -fdump-* \
    -fopt-info* -fstack-usage -fverbose-asm -ftime-* -frecord-gcc-switches -fident -fdebug-* \
    -ffile-prefix-map=* -fmacro-prefix-map=* -fvar-tracking* -feliminate-unused-* -fdwarf* \
    -fstandalone-debug -flimit-debug-info -fcoverage* -ftest-coverage -fprofile-* -frandom-seed=* \
    -fsanitize-* -fpch-* -fworking-directory -fcanonical-system-headers -no-canonical-prefixes \
    -finput-charset=UTF-8 -fexec-charset=UTF-8 -finput-charset=utf-8 -fexec-charset=utf-8 \
    --param -fstrict-aliasing -fomit-frame-pointer -ffunction-sections -fdata-sections -flto* \
    -ffat-lto-objects -fwhole-program -fcommon -fplt -fsemantic-interposition -finline-* \
    -fkeep-* -funroll-* -fpeel-loops -ftree-* -fvectorize -fslp-vectorize -fipa-* -falign-* \
    -fschedule-* -fmerge-* -freorder-* -fgcse* -foptimize-* -fexpensive-optimizations \
    -fjump-tables -ftoplevel-reorder -funit-at-a-time -fstrength-reduce -fconserve-stack \
    -fdelete-null-pointer-checks -faggressive-loop-optimizations -fzero-* -ftrapv -ffloat-store \
    -funwind-tables -fstack-clash-protection -fstack-check* -ftrivial-auto-var-init=* \
    -fstrict-flex-arrays* -ftls-model=* -fvisibility-inlines-hidden -faddrsig -fintegrated-as \
    -fopenmp-simd -fpermissive -fuse-ld=* -fuse-linker-plugin -L -l -u -z -T -s -shared* -static* \
    -rdynamic -pie -no-pie -nostdlib -nostartfiles -nodefaultlibs -Xlinker -Xassembler -framework";

/// What tells the linker to bind a name to another symbol.
const REBINDING: [&str; 2] = ["-wrap", "-defsym"];

/// A flag in its short spelling.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flag {
    pub name: String,
    pub value: Option<String>,
    /// As the command has it.
    pub written: String,
}

/// What becomes of a flag.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    Passed,
    /// Passed on if the compiler takes it, and else reported.
    Offered,
    Dropped,
    Reported,
}

impl Flag {
    /// The words that give it to a compiler.
    pub fn words(&self) -> impl Iterator<Item = &String> {
        [&self.name].into_iter().chain(&self.value)
    }

    pub fn treatment(&self) -> Treatment {
        let positive = self.name.replacen("-fno-", "-f", 1);
        let is_in = |list: &str| {
            let mut patterns = list.split_whitespace();
            patterns.any(|pattern| match pattern.strip_suffix('*') {
                Some(prefix) => positive.starts_with(prefix),
                None => positive == pattern,
            })
        };
        let is_for_linker = self.name == "-Xlinker" || self.name.starts_with("-Wl,");
        // The compiler would read more flags from the file that such a value names.
        let names_flags = self.value.as_ref().is_some_and(|it| it.starts_with('@'));
        if names_flags || is_for_linker && REBINDING.iter().any(|it| self.written.contains(it)) {
            Treatment::Reported
        } else if is_in(PREPROCESSING) {
            Treatment::Passed
        } else if is_in(DIALECT) {
            Treatment::Dropped
        } else if is_in(PREDEFINING) && !is_in(NOT_PREDEFINING) && !self.name.contains('/') {
            Treatment::Offered
        } else if is_in(HARMLESS) {
            Treatment::Dropped
        } else {
            Treatment::Reported
        }
    }
}

/// The flags among a command's words. Those that are meant for a later stage come last, as there.
pub fn parse(words: &[String]) -> Vec<Flag> {
    let (mut own, mut forwarded) = (Vec::new(), Vec::new());
    let mut words = words.iter().map(String::as_str);
    while let Some(word) = words.next() {
        match (word, word.strip_prefix("-Wp,")) {
            (_, Some(list)) => forwarded.extend(list.split(',')),
            ("-Xpreprocessor" | "-Xclang", _) => forwarded.extend(words.next()),
            _ => own.push(word),
        }
    }
    let mut flags = Vec::new();
    for mut words in [own.into_iter(), forwarded.into_iter()] {
        while let Some(word) = words.next() {
            // Other words are files. A response file that is still here could not be read.
            if word.starts_with(['-', '@']) && !matches!(word, "-" | "--") {
                flags.push(flag(word, &mut words));
            }
        }
    }
    flags
}

fn flag<'w>(word: &'w str, rest: &mut impl Iterator<Item = &'w str>) -> Flag {
    let mut written = word.to_owned();
    let mut next = || {
        let value = rest.next().unwrap_or_default();
        written = format!("{word} {value}");
        value
    };
    let (stem, joined) = word.split_once('=').unzip();
    let long = LONG_WITH_VALUE
        .iter()
        .find(|it| it.0 == stem.unwrap_or(word));
    let with_value = WITH_VALUE
        .split_whitespace()
        .find(|it| word.starts_with(it));
    let respelled = LONG
        .iter()
        .find_map(|it| Some((it.1, word.strip_prefix(it.0)?)));
    let (name, value) = match (long, with_value, respelled) {
        (Some(&(_, short @ ("-m" | "-std="))), ..) => {
            (format!("{short}{}", joined.unwrap_or_else(next)), None)
        }
        (Some(&(_, short)), ..) => (short.into(), Some(joined.unwrap_or_else(next))),
        _ if BEFORE_VALUE.split_whitespace().any(|it| it == word) => (word.into(), Some(next())),
        (_, Some(name), _) if name == word => (name.into(), Some(next())),
        (_, Some(name), _) => (name.into(), Some(&word[name.len()..])),
        (.., Some((short, tail))) => (format!("{short}{tail}"), None),
        _ if word.starts_with("-o") => ("-o".into(), Some(&word[2..])),
        _ => (word.into(), None),
    };
    Flag {
        name,
        value: value.map(str::to_owned),
        written,
    }
}
