"""Checks the profiles in a result folder against PedPy's, which it computes from the folder's own trajectories.

Usage: profiles.py FOLDER WALKABLE CELL, with WALKABLE as a JSON list of points.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pedpy


def main() -> None:
    folder, floor, cell = Path(sys.argv[1]), pedpy.WalkableArea(json.loads(sys.argv[2])), float(sys.argv[3])
    ours = pd.read_parquet(folder / "profiles.parquet")
    maps = {}
    for model, name in [("observed", "observed"), ("orca", "trajectories")]:
        rows = pd.read_parquet(folder / f"{name}.parquet")
        data = rows.assign(frame=rows.time.rank(method="dense").astype(int), speed=np.hypot(rows.vx, rows.vy))
        densities = pedpy.compute_density_profile(
            data=data, walkable_area=floor, grid_size=cell, density_method=pedpy.DensityMethod.CLASSIC
        )
        speeds = pedpy.compute_speed_profile(
            data=data, walkable_area=floor, grid_size=cell, speed_method=pedpy.SpeedMethod.MEAN
        )
        for quantity, frames in [("density", densities), ("speed", speeds)]:
            # PedPy's first row is the top one.
            theirs = pd.DataFrame([np.flipud(frame).ravel() for frame in frames]).mean().to_numpy()
            own = ours[(ours.model == model) & (ours.quantity == quantity)].sort_values(["y", "x"]).value.to_numpy()
            np.testing.assert_allclose(own, theirs, atol=1e-9, equal_nan=True)
            maps[model, quantity] = theirs

    seen = maps["observed", "density"] > 0
    assert seen.sum() > 10
    metrics = pd.read_parquet(folder / "metrics.parquet").query("model == 'orca'").set_index("quantity").value
    for quantity in ["density", "speed"]:
        distance = np.sqrt(np.nanmean((maps["orca", quantity] - maps["observed", quantity])[seen] ** 2))
        assert abs(metrics[f"{quantity}_distance"] - distance) < 1e-9


if __name__ == "__main__":
    main()
