"""Runs a manifest, or reads a file."""

import json
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from . import _native, _tables
from ._errors import Caution, bad_input
from ._functions import Functions, Model
from ._progress import Bar
from ._results import Results, raising_errors
from ._values import plain

PathLike = str | os.PathLike[str]


def run(
    manifest: PathLike | Mapping[str, Any],
    *,
    datasets: Mapping[str, Any] | None = None,
    models: Mapping[str, Model] | None = None,
    cache: PathLike | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    set: Mapping[str, Any] | None = None,
    only: str | Sequence[str] = (),
    force: bool = False,
    offline: bool = False,
    allow_commands: bool = False,
    progress: bool | Callable[[int, int, str, float | None], None] | None = None,
) -> Results:
    """Runs the stages of a manifest that are stale, as `crowdlab run` does, with the same cache and results.

    Args:
        manifest: A TOML file, or a dict of the same shape whose paths are relative to the working folder. Its values
            may be paths, NumPy arrays, and the shapes of Shapely or PedPy.
        datasets: Tables of pandas, polars or pyarrow, or PedPy's `TrajectoryData`, in metres and seconds. Each joins
            the manifest's `[datasets.NAME]`, if there is one.
        models: Functions from a `Batch` to velocities, or `Forecaster`s. Each joins `[models.NAME]`, if there is one.
        cache: The cache's folder, in place of `$CROWDLAB_CACHE` or `.crowdlab-cache`.
        out: A folder for the result files and the report. Without it, none are written.
        jobs: How many threads to use, in place of every core. Results do not depend on it.
        set: Values that override the manifest's, such as `{"models.orca.radius": 0.3}`.
        only: Names of the datasets, models and metrics to keep.
        force: Whether to compute what is in the cache again.
        offline: Whether to forbid downloads.
        allow_commands: Whether the manifest may run the programs of its `external` models, with all of your rights.
        progress: Whether to show a bar; unless set, in notebooks and on terminals. A function is called instead, with
            the number of finished stages, the number of all, the present work, and a guess of the seconds left.

    Raises:
        Error: The manifest or the data is at fault, a stage failed, or an `[[expect]]` is not met.
        KeyboardInterrupt: On Ctrl-C. Finished stages stay in the cache.
    """
    if jobs is not None and jobs < 1:
        raise bad_input(f"`jobs` is {jobs}", "give 1 or more, or leave it out to use every core")
    functions = Functions(models or {})
    for warning in functions.warnings:
        warnings.warn(warning, Caution, stacklevel=2)
    request: _native._Request = {
        "path": os.getcwd() if isinstance(manifest, Mapping) else _absolute(manifest),
        "values": json.dumps(plain(manifest, "")) if isinstance(manifest, Mapping) else None,
        "datasets": [(name, _tables.from_table(name, table)) for name, table in (datasets or {}).items()],
        "functions": functions.declared(),
        "settings": [(key, _native.toml_value(json.dumps(plain(value, key)))) for key, value in (set or {}).items()],
        "cache": None if cache is None else _absolute(cache),
        "out": None if out is None else _absolute(out),
        "jobs": jobs,
        "only": only.split(",") if isinstance(only, str) else list(only),
        "force": force,
        "offline": offline,
        "allow_commands": allow_commands,
    }
    bar = Bar(False if callable(progress) else progress)
    show = progress if callable(progress) else bar
    try:
        return Results(raising_errors(lambda: _native.execute(request, functions.dispatch, show), functions), functions)
    finally:
        bar.close()


def read(path: PathLike | Sequence[PathLike], **keys: Any) -> pd.DataFrame:
    """Reads trajectories in any format that crowdlab knows, in metres and seconds.

    Args:
        path: A file, a pattern such as `runs/*.csv`, or a list of files.
        **keys: Any keys of a dataset, such as `fps=16`, `unit="cm"`, `dt=0.4` or `select={"time": [10, 60]}`.

    Returns:
        The columns of `observed.parquet`: `dataset`, `recording`, `agent`, `time`, `x`, `y`, `vx` and `vy`.

    Warns:
        Caution: For each thing that was assumed of the file, or left out of it.
    """
    paths = os.path.expanduser(path) if isinstance(path, str | os.PathLike) else list(map(os.path.expanduser, path))
    with tempfile.TemporaryDirectory(prefix="crowdlab-", ignore_cleanup_errors=True) as cache:
        results = run({"version": 2, "datasets": {"data": {"path": paths, **keys}}}, cache=cache, progress=False)
        for warning in results.warnings:
            warnings.warn(warning, Caution, stacklevel=2)
        return results.observed


def _absolute(path: PathLike) -> str:
    """Results read their files later, when the working folder may be another."""
    return os.path.join(os.getcwd(), os.path.expanduser(path))
