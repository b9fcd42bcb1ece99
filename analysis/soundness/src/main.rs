//! The long soundness run.

use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use ghostlock_soundness::{Settings, Tally, generate, run_families};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The programs tried between two reports of progress.
const REPORT_EVERY: u32 = 300;
/// A family that takes longer is worth profiling.
const SLOW: Duration = Duration::from_secs(10);

/// Compares ghostlock's proofs with every schedule of generated programs.
#[derive(Parser)]
struct Arguments {
    /// The first seed
    #[arg(long, default_value_t = 0)]
    from: u64,
    /// The number of seeds; each gives one program and its twins
    #[arg(long, default_value_t = 1000)]
    seeds: u64,
    /// Only print this program of the first seed: 0 is the original, and the twins follow
    #[arg(long, value_name = "POSITION")]
    print: Option<usize>,
    #[command(flatten)]
    settings: Settings,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    if let Some(position) = arguments.print {
        let (original, mut twins) = generate(arguments.from, position);
        print!("{}", twins.pop().unwrap_or(original).unit());
        return ExitCode::SUCCESS;
    }
    let seeds = arguments.from..arguments.from.saturating_add(arguments.seeds);
    match run_families(seeds, &arguments.settings, show_progress) {
        Ok(total) => {
            print!("{total}");
            ExitCode::from(u8::from(!total.discrepancies.is_empty()))
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

/// Prints what would be lost if the run were interrupted.
fn show_progress(family: &Tally, total: &Tally) {
    for discrepancy in &family.discrepancies {
        println!("{discrepancy}");
    }
    let (time, seed) = family.slowest;
    if time > SLOW {
        eprintln!("seed {seed} took {time:.0?}");
    }
    if total.programs / REPORT_EVERY > (total.programs - family.programs) / REPORT_EVERY {
        eprintln!("up to about seed {seed}:\n{total}");
    }
}
