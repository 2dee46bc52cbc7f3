"""What a function that is a model is given."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


@dataclass
class Batch:
    """n pedestrians, with up to k neighbours and w walls each, nearest first. Both k and w may be 0.

    A row's answer must depend on that row alone: the rows may be one crowd, or many guesses at one pedestrian.
    Unused places have 0 in `present` or `wall_present`, and lie 1000 km away.
    """

    parameters: dict[str, float]
    """The model's `parameters` in the manifest, and the shared ones such as `radius`."""
    dt: float
    """The step, in seconds."""
    velocity: Array
    """(n, 2), in m/s."""
    preferred: Array
    """(n, 2), the desired velocity."""
    to_goal: Array
    """(n, 2), the offset to the goal."""
    offsets: Array
    """(n, k, 2), to the neighbours."""
    velocities: Array
    """(n, k, 2), of the neighbours."""
    present: Array
    """(n, k), 1 or 0."""
    wall_away: Array
    """(n, w, 2), unit vectors from each wall's nearest point."""
    wall_distance: Array
    """(n, w)."""
    wall_present: Array
    """(n, w), 1 or 0."""


@dataclass
class Windows:
    """What has been observed of the n pedestrians who are present at one moment of a recording."""

    parameters: dict[str, float]
    """The model's `parameters` in the manifest, and the shared ones such as `radius`."""
    dt: float
    """The time between frames, in seconds."""
    observed: Array
    """(n, observe, 2), positions in metres, the latest last. Whoever came late stands at their first until then."""
    seen: NDArray[np.bool_]
    """(n, observe), whether each of those positions was observed."""
    predict: int
    """How many frames to forecast."""
    samples: int
    """K, the number of paths to give for each pedestrian."""
    seed: int
    """For random numbers. It depends on the manifest's seed and on the moment."""


@dataclass(frozen=True)
class Forecaster:
    """Marks a function as one that forecasts whole paths. It also works as a decorator.

    The function takes `Windows`, and gives positions of the shape (n, samples, predict, 2), or (n, predict, 2) if it
    has one path for each pedestrian. They may be a NumPy array or a PyTorch tensor.
    """

    function: Callable[[Windows], ArrayLike]

    def __call__(self, windows: Windows) -> ArrayLike:
        return self.function(windows)


def batch(header: dict[str, Any], numbers: Array) -> Batch:
    n, k, w = header["walkers"], header["neighbors"], header["walls"]
    rows = numbers.reshape(n, 6 + 5 * k + 4 * w)
    others = rows[:, 6 : 6 + 5 * k].reshape(n, k, 5)
    walls = rows[:, 6 + 5 * k :].reshape(n, w, 4)
    return Batch(
        parameters=header["body"] | header["parameters"],
        dt=header["dt"],
        velocity=rows[:, 0:2],
        preferred=rows[:, 2:4],
        to_goal=rows[:, 4:6],
        offsets=others[..., :2],
        velocities=others[..., 2:4],
        present=others[..., 4],
        wall_away=walls[..., :2],
        wall_distance=walls[..., 2],
        wall_present=walls[..., 3],
    )


def windows(header: dict[str, Any], numbers: Array) -> Windows:
    rows = numbers.reshape(header["walkers"], header["observe"], 3)
    return Windows(
        parameters=header["body"] | header["parameters"],
        dt=header["dt"],
        observed=rows[..., :2].copy(),
        seen=rows[..., 2] == 1,
        predict=header["predict"],
        samples=header["samples"],
        seed=header["seed"],
    )
