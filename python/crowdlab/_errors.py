"""What crowdlab raises and warns of."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from ._results import Results


@dataclass(frozen=True)
class Problem:
    """One thing that went wrong."""

    kind: Literal["manifest", "input", "failure", "expectation", "cancelled"]
    """What is at fault: the manifest, the data, a computation, or an `[[expect]]`."""
    cause: str
    help: str | None = None
    """What to do about it."""
    stage: str | None = None
    """The stage that failed, such as `load:street`."""
    file: Path | None = None
    line: int | None = None


class Error(Exception):
    """A run or a conversion failed. Its text is what the command would print.

    If a model's function raised an exception, that is the `__cause__`.
    """

    __module__ = "crowdlab"

    problems: list[Problem]
    """Each thing that went wrong."""
    results: "Results | None"
    """What did finish, if the run got as far as its stages."""

    def __init__(self, text: str, problems: Sequence[Problem] = (), results: "Results | None" = None) -> None:
        super().__init__(text)
        self.problems = list(problems)
        self.results = results

    def __reduce__(self) -> tuple[type["Error"], tuple[str, list[Problem]]]:
        # Results cannot leave their process, but an error has to, as from a process pool.
        return type(self), (str(self), self.problems)


class Caution(UserWarning):
    """Something about a file that was read, or about a function whose results cannot be cached."""

    __module__ = "crowdlab"


def bad_input(cause: str, help: str) -> Error:
    return Error(f"{cause}\n  help: {help}", [Problem("input", cause, help)])
