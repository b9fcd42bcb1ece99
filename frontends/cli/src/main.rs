//! The `ghostlock` command.

fn main() -> std::process::ExitCode {
    ghostlock::main()
}
