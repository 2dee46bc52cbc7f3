"""The `crowdlab` command."""

import sys

from . import _native


def main() -> None:
    # -P keeps a file or a folder called `crowdlab` in a task's working folder from being imported.
    relaunch = [sys.executable, "-P", "-m", "crowdlab"]
    sys.exit(_native.command(["crowdlab", *sys.argv[1:]], relaunch))


if __name__ == "__main__":
    main()
