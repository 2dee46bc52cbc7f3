//! On a terminal, tables fit its width.

use crate::answers::corridor;
use crate::workspace::Output;

#[test]
#[ignore = "needs the program `script`, for a terminal"]
fn with_tools_tables_fit_the_terminal_and_lose_no_number() {
    let workspace = corridor("[metrics.flow]\n[models.goal-only]\ngrid.preferred_speed = [1, 1.5]");
    let on_terminal = |arguments: &str| {
        let command = format!("stty cols 64 rows 40; \"$CROWDLAB\" {arguments} 2>/dev/null");
        let mut script = workspace.program("script");
        script
            .args(["-qec", &command, "/dev/null"])
            .env("CROWDLAB", env!("CARGO_BIN_EXE_crowdlab"));
        let printed = Output::of(&mut script).exits(0).stdout;
        assert!(
            printed.lines().all(|line| line.chars().count() <= 64),
            "{printed}"
        );
        printed
    };
    assert!(on_terminal("plan m.toml").contains("new stage"));
    assert!(on_terminal("metrics flow").contains("replicates"));
    let narrow = on_terminal("run m.toml");
    let piped = workspace.call("run m.toml").exits(0).stdout;
    assert!(piped.lines().any(|line| line.len() > 150));
    for word in piped
        .split_whitespace()
        .filter(|word| !word.starts_with("--"))
    {
        assert!(narrow.contains(word), "{word}");
    }
}
