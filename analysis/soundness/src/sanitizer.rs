//! A second opinion from gcc's ThreadSanitizer, which shares no code with ghostlock.
//!
//! The checker and the explorer read the same IR, so neither can see a fault in the lowering.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::{Error, Source};

const RUNS: u32 = 4;

/// Inputs from the environment, atomic sections as one lock, and an end to a run that hangs.
const SUPPORT: &str = "
char *getenv(const char *);
int usleep(unsigned);
unsigned ualarm(unsigned, unsigned);
static unsigned long seed;
static __thread unsigned long draws;
static pthread_mutex_t section;
__attribute__((constructor)) static void prepare(void) { seed = *getenv(\"RUN\"); ualarm(400000, 0); }
_Bool __VERIFIER_nondet_bool(void) {
  unsigned long bits = (seed * 977 + ++draws + (unsigned long)&draws / 4096) * 0x9e3779b97f4a7c15;
  usleep(bits >> 56);
  return bits >> 40 & 1;
}
void __VERIFIER_atomic_begin(void) { pthread_mutex_lock(&section); }
void __VERIFIER_atomic_end(void) { pthread_mutex_unlock(&section); }
";

/// What native runs of a generated program showed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sanitizer {
    /// Whether a data race was reported.
    pub race: bool,
    /// Whether an assertion failed.
    pub failure: bool,
}

impl Sanitizer {
    /// Whether the sanitizer can judge a program: it does not follow fences.
    pub fn understands(source: &Source) -> bool {
        !source.lines.iter().any(|line| line.contains("_fence"))
    }

    /// Compiles a program in `folder`, and runs it a few times.
    pub fn run(source: &Source, folder: &Path) -> Result<Self, Error> {
        let (file, binary) = (folder.join("native.i"), folder.join("native"));
        std::fs::write(&file, source.unit() + SUPPORT)?;
        let mut compiler = Command::new("gcc");
        compiler.args(["-w", "-fsanitize=thread", "-pthread", "-o"]);
        let compiled = compiler.args([&binary, &file]).output()?;
        if !compiled.status.success() {
            let message = String::from_utf8_lossy(&compiled.stderr);
            return Err(Error::Compiler(message.into_owned()));
        }
        let mut seen = Self::default();
        for run in 0..RUNS {
            let output = Command::new(&binary)
                .env("RUN", run.to_string())
                .env("TSAN_OPTIONS", "symbolize=0 atexit_sleep_ms=0")
                .stdin(Stdio::null())
                .output()?;
            let messages = String::from_utf8_lossy(&output.stderr);
            seen.race |= messages.contains("ThreadSanitizer: data race");
            seen.failure |= messages.contains("Assertion");
        }
        Ok(seen)
    }
}
