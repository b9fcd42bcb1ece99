//! Prints the IR of C files: `cargo run -p ghostlock-c --example dump -- [--ilp32] [--brief] FILE…`.

use std::io::Write;
use std::process::ExitCode;

use ghostlock_c::{Options, load};
use ghostlock_ir::{DataModel, Program};

fn main() -> ExitCode {
    let mut options = Options::default();
    let mut brief = false;
    for argument in std::env::args().skip(1) {
        match &*argument {
            "--ilp32" => options.data_model = DataModel::Ilp32,
            "--brief" => brief = true,
            _ if argument.starts_with('-') => options.preprocessor_arguments.push(argument),
            _ => options.inputs.push(argument.into()),
        }
    }
    match load(&options, &|_| {}) {
        Ok(program) => {
            let text = if brief {
                summary(&program)
            } else {
                program.to_string()
            };
            // The reader may be `head`, which closes the pipe.
            let _ = std::io::stdout().write_all(text.as_bytes());
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

/// The size of a program, and its assumptions.
fn summary(program: &Program) -> String {
    let functions = program.functions.ids();
    let statements: usize = functions.map(|id| program.statements(id).count()).sum();
    let bodies = program.functions.values().iter().filter(|it| it.has_body());
    let mut text = format!("{} bodies, {statements} statements\n", bodies.count());
    for assumption in &program.assumptions {
        let place = assumption.places.first().map(|place| {
            format!(
                "{}:{}:{}",
                program.files[place.file].name, place.line, place.column
            )
        });
        text += &format!(
            "{:?} {}: {}\n",
            assumption.kind,
            place.unwrap_or_default(),
            assumption.message
        );
    }
    text
}
