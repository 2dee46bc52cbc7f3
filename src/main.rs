//! The `crowdlab` command.

fn main() -> std::process::ExitCode {
    crowdlab::main()
}
