//! What earlier releases wrote, and programs that were written against them, go on working.
//! `tests/released/README.md` describes the files.

/// Compiles only if `$owner` has these public fields, of this type.
macro_rules! fields {
    ($owner:ty; $kind:ty: $($field:ident),+) => {
        $(let _: fn($owner) -> $kind = |owner| owner.$field;)+
    };
}

mod v1;
mod v1_api;
mod v1_floors;
mod v1_floors_api;

use crate::workspace::Workspace;

/// Runs a release's study into `new`, checks that the entries of its cache stay as they are, and
/// gives the printed tables.
fn run_in_its_cache(release: &Workspace) -> String {
    let entries = release.files("cache/stages-v1");
    let output = release.call("run study.toml --cache cache --out new");
    release
        .call("cache check --cache cache")
        .exits(0)
        .says(" 0 damaged");
    let after = release.files("cache/stages-v1");
    assert!(!entries.is_empty());
    for (name, bytes) in &entries {
        assert!(after.get(name) == Some(bytes), "{name:?} differs");
    }
    output.exits(0).stdout
}
