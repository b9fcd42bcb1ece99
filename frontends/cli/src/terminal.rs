//! Standard output, standard error, colour and progress.

use std::io::{self, Write};
use std::time::Duration;

use anstream::AutoStream;
use clap::ColorChoice;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::Failure;
use crate::format::diagnostic::Diagnostic;

pub struct Terminal {
    pub colors_results: bool,
    colors_messages: bool,
}

impl Terminal {
    pub fn new(choice: ColorChoice) -> Self {
        let decide = |detected| match choice {
            ColorChoice::Auto => detected != anstream::ColorChoice::Never,
            _ => choice == ColorChoice::Always,
        };
        Self {
            colors_results: decide(AutoStream::choice(&io::stdout())),
            colors_messages: decide(AutoStream::choice(&io::stderr())),
        }
    }

    /// Prints a result. A reader that has left is no failure.
    pub fn print(&self, result: &[u8]) -> Result<(), Failure> {
        let mut output = io::stdout().lock();
        match output.write_all(result).and_then(|()| output.flush()) {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(Failure::Write {
                path: "standard output".into(),
                cause,
            }),
            _ => Ok(()),
        }
    }

    /// Prints a message. `line` is the text of the line that it marks.
    pub fn tell(&self, diagnostic: &Diagnostic, line: Option<&str>) {
        let message = diagnostic.render(self.colors_messages, &|_, _| line);
        // There is nowhere left to report that standard error is closed.
        let _ = writeln!(io::stderr(), "{message}");
    }

    pub fn warn(&self, message: String) {
        self.tell(&Diagnostic::warning(message), None);
    }

    pub fn fail(&self, failure: &Failure) {
        match failure {
            Failure::Engine(ghostlock_engine::Error::Syntax {
                place,
                message,
                line,
                ..
            }) => self.tell(&Diagnostic::error(message).at(place, ""), Some(line)),
            _ => self.tell(&Diagnostic::error(failure.to_string()), None),
        }
    }

    /// A bar that shows on a terminal only, and is cleared when it is dropped.
    pub fn progress(&self) -> ProgressBar {
        let bar = ProgressBar::new(1).with_finish(ProgressFinish::AndClear);
        bar.set_style(style("{spinner} reading [{bar:24}] {pos}/{len} {wide_msg}"));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(100));
        }
        bar
    }
}

/// Turns the bar into a clock for a stage whose length is unknown.
pub fn start_stage(bar: &ProgressBar, stage: &'static str) {
    bar.set_style(style("{spinner} {msg} ({elapsed})"));
    bar.set_message(stage);
}

fn style(template: &str) -> ProgressStyle {
    let style = ProgressStyle::with_template(template);
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    style.progress_chars("=> ")
}
