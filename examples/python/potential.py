"""Walkers slide down a potential with a hill on each person and wall: the built-in `spacetime`, in NumPy."""

import numpy as np
from crowdlab_model import Array, Batch, serve

RESPONSE_TIME = 0.1
WALL_STRENGTH, WALL_RANGE = 10.0, 0.2


def step(batch: Batch) -> Array:
    radius, strength, reach = (batch.parameters[name] for name in ("radius", "strength", "range"))

    distance = np.maximum(np.linalg.norm(batch.offsets, axis=-1), 1e-9)
    slope = strength / reach * np.exp((2 * radius - distance) / reach) * batch.present
    downhill = -np.einsum("nk,nkd->nd", slope / distance, batch.offsets)

    slope = WALL_STRENGTH / WALL_RANGE * np.exp((radius - batch.wall_distance) / WALL_RANGE) * batch.wall_present
    downhill += np.einsum("nw,nwd->nd", slope, batch.wall_away)

    velocity: Array = batch.preferred + RESPONSE_TIME * downhill
    return velocity


if __name__ == "__main__":
    serve(step)
