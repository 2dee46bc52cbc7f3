//! The `crowdlab` command.

/// Planning and reporting make many small allocations, which take the system's allocator far longer.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    crowdlab::main()
}
