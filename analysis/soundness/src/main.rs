//! The long soundness run.

use std::process::ExitCode;

use clap::Parser;
use ghostlock_soundness::{Settings, Tally, generate, run_families};

/// The seeds tried between two reports of progress.
const BATCH: u64 = 50;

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
    let end = arguments.from.saturating_add(arguments.seeds);
    let mut total = Tally::default();
    for start in (arguments.from..end).step_by(BATCH as usize) {
        let seeds = start..start.saturating_add(BATCH).min(end);
        match run_families(seeds, arguments.settings) {
            Ok(tally) => {
                for discrepancy in &tally.discrepancies {
                    println!("{discrepancy}");
                }
                let (time, seed) = tally.slowest;
                total += tally;
                eprintln!(
                    "tried {} programs; seed {seed} took {time:.1?}",
                    total.programs
                );
            }
            Err(error) => {
                eprintln!("error: {error}");
                return ExitCode::from(2);
            }
        }
    }
    print!("{total}");
    ExitCode::from(u8::from(!total.discrepancies.is_empty()))
}
