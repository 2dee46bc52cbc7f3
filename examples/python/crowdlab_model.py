"""Speaks version 1 of crowdlab's protocol for external models. Copy it next to your model."""

import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Batch:
    """n walkers who do not interact, such as the members of an ensemble, with k neighbours and w walls each."""

    parameters: dict[str, float]  # the manifest's, and the shared ones such as radius
    dt: float
    velocity: Array  # (n, 2)
    preferred: Array  # (n, 2)
    to_goal: Array  # (n, 2)
    offsets: Array  # (n, k, 2), to the neighbours
    velocities: Array  # (n, k, 2), of the neighbours
    present: Array  # (n, k), 1 or 0
    wall_away: Array  # (n, w, 2), unit vectors
    wall_distance: Array  # (n, w)
    wall_present: Array  # (n, w), 1 or 0


def serve(step: Callable[[Batch], Array]) -> None:
    """Answers each batch with the (n, 2) velocities that `step` gives. Whatever it prints goes to standard error."""
    source, sink = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    greeting = json.loads(source.readline())
    sink.write(b'{"protocol": 1}\n')
    sink.flush()
    for line in source:
        header = json.loads(line)
        n, k, w = header["walkers"], header["neighbors"], header["walls"]
        rows = np.frombuffer(source.read(8 * n * (6 + 5 * k + 4 * w)), "<f8").reshape(n, -1)
        others, walls = rows[:, 6 : 6 + 5 * k].reshape(n, k, 5), rows[:, 6 + 5 * k :].reshape(n, w, 4)
        own = rows[:, 0:2], rows[:, 2:4], rows[:, 4:6]
        near = others[..., :2], others[..., 2:4], others[..., 4], walls[..., :2], walls[..., 2], walls[..., 3]
        answer = np.asarray(step(Batch(greeting["body"] | greeting["parameters"], header["dt"], *own, *near)), "<f8")
        sink.write(json.dumps({"shape": answer.shape}).encode() + b"\n" + answer.tobytes())
        sink.flush()
