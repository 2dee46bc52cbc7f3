"""Times whole processes."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release/crowdlab"
REPEATS = 3

# Linux counts the memory of a forking process towards its child's peak, so a small one does the forking.
LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclass(order=True)
class Cost:
    seconds: float
    megabytes: float


def measure(command: list[str], folder: Path) -> Cost:
    done = subprocess.run(
        [sys.executable, "-S", "-c", LAUNCHER, *command], cwd=folder, capture_output=True, text=True, check=False
    )
    if done.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return Cost(*map(float, done.stdout.split()))


class Bench:
    """A temporary folder in which crowdlab runs."""

    def __init__(self) -> None:
        self.keeper = tempfile.TemporaryDirectory()
        self.folder = Path(self.keeper.name)

    def run(
        self,
        manifest: str,
        *flags: str,
        cold: bool = True,
        repeats: int = REPEATS,
        program: Path = PROGRAM,
        version: int = 2,
    ) -> Cost:
        """The quickest of several runs, from reading the manifest to having written the report."""
        (self.folder / "m.toml").write_text(f"version = {version}\n{manifest}")

        costs = []
        for _ in range(repeats):
            for name in ["cache", "out"] if cold else []:
                shutil.rmtree(self.folder / name, ignore_errors=True)
            command = [str(program), "run", "m.toml", "--cache", "cache", "--out", "out", *flags]
            costs.append(measure(command, self.folder))
        return min(costs)


class Stopwatch:
    """Sums the time spent inside `with` blocks."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def __enter__(self) -> None:
        self.seconds -= time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter()
