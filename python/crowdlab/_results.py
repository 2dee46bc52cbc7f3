"""What a run gives."""

import html
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar

import pandas as pd
import pyarrow as pa

from . import _native, _tables
from ._errors import Error, Problem, bad_input
from ._functions import Functions
from ._pedpy import to_pedpy

if TYPE_CHECKING:
    from pedpy import TrajectoryData

Table = Literal["metrics", "series", "observed", "trajectories", "published", "stages"]
T = TypeVar("T")


@dataclass(frozen=True)
class Figure:
    """A figure of the report. A notebook shows it."""

    name: str
    caption: str
    svg: str = field(repr=False)
    pdf: bytes = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it as SVG or as PDF, by the ending of `path`."""
        content = {".svg": self.svg.encode(), ".pdf": self.pdf}.get(Path(path).suffix.lower())
        if content is None:
            raise bad_input(f"{os.fspath(path)} is neither SVG nor PDF", "end its name in .svg or .pdf")
        Path(path).write_bytes(content)

    def _repr_svg_(self) -> str:
        return self.svg


class Results:
    """The results of `crowdlab.run`. A notebook shows their verdict, rankings and figures, and `print` their tables.

    The tables have the rows and columns of the Parquet files of their names. Each is built when it is first used.
    """

    def __init__(self, native: _native.Results, functions: Functions) -> None:
        self._native = native
        self._functions = functions

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """Each quantity's value for a whole dataset, with its 95% confidence interval from `low` to `high`."""
        return self.arrow("metrics").to_pandas()

    @cached_property
    def series(self) -> pd.DataFrame:
        """Values for each pedestrian and for each moment."""
        return self.arrow("series").to_pandas()

    @cached_property
    def observed(self) -> pd.DataFrame:
        """The recorded positions and velocities."""
        return self.arrow("observed").to_pandas()

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """The simulated positions and velocities."""
        return self.arrow("trajectories").to_pandas()

    @cached_property
    def published(self) -> pd.DataFrame:
        """Published values beside computed ones."""
        return self.arrow("published").to_pandas()

    @cached_property
    def stages(self) -> pd.DataFrame:
        """Each stage's `id`, `kind`, `status` (ran, cached, failed or skipped) and the `reason` why it ran."""
        return self.arrow("stages").to_pandas()

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The report's figures, by name."""
        return {fields[0]: Figure(*fields) for fields in self._read(self._native.figures)}

    @property
    def warnings(self) -> list[str]:
        """The notes and warnings that the command would print."""
        return self._functions.warnings + self._native.warnings()

    def arrow(self, table: Table) -> pa.Table:
        """A table for pyarrow. `polars.from_arrow` and DuckDB take it too."""
        return _tables.to_arrow(self._read(lambda dispatch: self._native.columns(table, dispatch)))

    def to_pedpy(self, model: str | None = None, **where: object) -> "TrajectoryData":
        """One crowd as `model` simulated it, or without a model as it was recorded.

        If there are several, `where` picks one by its `dataset`, `recording`, `variant`, `protocol` or `trial`.
        """
        if model in (None, "observed"):
            return to_pedpy(self.observed, **where)
        return to_pedpy(self.trajectories, model=model, **where)

    def __repr__(self) -> str:
        return "\n".join([self._native.tables().rstrip() or "no metrics", *self.warnings])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(warning)}</p>" for warning in self._functions.warnings)
        return self._read(self._native.html) + notes

    def _read(self, read: "Callable[[_native._Dispatch], T]") -> T:
        self._functions.resume()
        return raising_errors(lambda: read(self._functions.dispatch), self._functions)


def raising_errors(call: Callable[[], T], functions: Functions) -> T:
    try:
        return call()
    except _native.Failure as failure:
        text, problems, partial = failure.args
    results = None if partial is None else Results(partial, functions)
    raise Error(
        text.strip().removeprefix("error: "), [Problem(**fields) for fields in problems], results
    ) from functions.raised
