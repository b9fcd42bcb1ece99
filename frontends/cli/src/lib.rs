//! The insides of the `ghostlock` command, with no stable API. The library is `ghostlock-engine`.

mod arguments;
mod baseline;
mod commands;
mod failure;
mod files;
#[doc(hidden)]
pub mod format;
mod terminal;

use std::process::ExitCode;

use clap::Parser;

use crate::arguments::Arguments;
use crate::commands::Outcome;
use crate::failure::Failure;
use crate::terminal::Terminal;

/// There is one of these stacks for each core, and a memory limit counts them all in full.
const POOL_STACK_SIZE: usize = 64 << 20;

/// The exit code when the job could not be done.
const FAILED: u8 = 2;

/// Runs the command line of this process.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let terminal = Terminal::new(arguments.color);
    if cfg!(panic = "abort") {
        exit_on_panic(Terminal::new(arguments.color));
    }
    // Without this pool the default one is used, which only has smaller stacks.
    let _ = (rayon::ThreadPoolBuilder::new().stack_size(POOL_STACK_SIZE)).build_global();
    let outcome = std::thread::scope(|scope| {
        let worker = std::thread::Builder::new()
            .stack_size(ghostlock_engine::STACK_SIZE)
            .spawn_scoped(scope, || commands::run(&arguments.command, &terminal));
        let worker = worker.map_err(Failure::Thread)?;
        worker.join().unwrap_or(Err(Failure::Bug))
    });
    match outcome {
        Ok(Outcome::Clean) => ExitCode::SUCCESS,
        Ok(Outcome::Flagged) => ExitCode::from(1),
        Err(failure) => {
            terminal.fail(&failure);
            ExitCode::from(FAILED)
        }
    }
}

/// Reports a panic as a bug, with the usual exit code, in a build that cannot unwind to `main`.
fn exit_on_panic(terminal: Terminal) {
    let describe = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        describe(panic);
        terminal.fail(&Failure::Bug);
        std::process::exit(FAILED.into());
    }));
}
