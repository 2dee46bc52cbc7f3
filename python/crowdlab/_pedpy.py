"""Trajectories for PedPy."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ._errors import bad_input

if TYPE_CHECKING:
    from pedpy import TrajectoryData

# Rows that differ in one of these did not walk together.
_KEYS = ("dataset", "model", "variant", "protocol", "recording", "trial")


def to_pedpy(table: pd.DataFrame, **where: object) -> "TrajectoryData":
    """Converts one crowd of `crowdlab.read`, `Results.observed` or `Results.trajectories`.

    `where` picks it, as in `model="orca", trial=0`. The ids are the table's if all are whole numbers, and are else
    counted from 1 in the order of appearance. Frame f is at the time f / `frame_rate`, to half a frame.
    """
    try:
        import pedpy
    except ModuleNotFoundError:
        raise bad_input("PedPy is not installed", "pip install pedpy") from None

    for key in ("agent", "time", "x", "y", *where):
        if key not in table:
            raise bad_input(f"the table has no column `{key}`", f"it has {', '.join(map(str, table.columns))}")
    for key, value in where.items():
        if not (matches := table[key] == value).any():
            raise bad_input(f"no row has {key}={value!r}", f"choose from {_choices(table[key])}")
        table = table[matches]
    for key in _KEYS:
        if key in table and table[key].nunique(dropna=False) > 1:
            raise bad_input(f"these rows are of more than one {key}", f"add {key}=..., one of {_choices(table[key])}")

    times = np.unique(table["time"])
    if len(times) < 2:
        raise bad_input("these rows have no frame rate, since they are of one moment or none", "give whole tracks")
    # All tracks of a recording share their frames. The whole span gives more digits than one step does.
    steps = np.diff(times)
    span = times[-1] - times[0]
    frame_rate = float(f"{np.rint(steps / steps.min()).sum() / span:.9g}")
    frames = np.rint((table["time"] - times[0]) * frame_rate).astype(np.int64) + round(times[0] * frame_rate)
    rows = {
        "id": _ids(table["agent"]),
        "frame": frames.to_numpy(),
        "x": table["x"].to_numpy(),
        "y": table["y"].to_numpy(),
    }
    return pedpy.TrajectoryData(data=pd.DataFrame(rows), frame_rate=frame_rate)


def _choices(column: pd.Series) -> str:
    values = column.unique().tolist()
    return ", ".join(map(repr, values[:12])) + (", ..." if len(values) > 12 else "")


def _ids(agents: pd.Series) -> np.ndarray[tuple[int, ...], np.dtype[np.int64]]:
    places, names = pd.factorize(agents)
    are_whole = names.astype(str).str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all()
    ids = [int(name) for name in names] if are_whole else range(1, len(names) + 1)
    return np.asarray(np.take(ids, places), np.int64)
