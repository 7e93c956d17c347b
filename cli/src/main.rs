//! The entry point of the `hookwright` command.

fn main() -> std::process::ExitCode {
    hookwright::main()
}
