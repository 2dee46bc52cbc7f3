"""Scores the forecasts in a TrajNet++ file with trajnetplusplustools, and with SciPy for the energy score.

It prints the ADE and the FDE of the first samples. If there are several, it goes on with the energy score, KDE-NLL,
Col-I and Col-II.
"""

import sys
from collections import defaultdict
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist
from trajnetplusplustools import Reader, metrics


def energy_score(forecasts: list[Any], truth: list[Any]) -> float:
    scores = []
    for row in truth[-12:]:
        samples = np.array([(own.x, own.y) for own in forecasts if own.frame == row.frame])
        scores.append(np.linalg.norm(samples - (row.x, row.y), axis=1).mean() - pdist(samples).mean() / 2)
    return float(np.mean(scores))


def main() -> None:
    scenes = []
    together = defaultdict(list)
    for scene, paths in Reader(sys.argv[1], scene_type="paths").scenes():
        truth, *neighbors = ([row for row in path if row.prediction_number is None] for path in paths)
        forecasts = [row for row in paths[0] if row.scene_id == scene]
        first = [row for row in forecasts if row.prediction_number == 0]
        scenes.append((truth, neighbors, forecasts, first))
        together[first[0].frame].append(first)

    rows = []
    for truth, neighbors, forecasts, first in scenes:
        row = [metrics.average_l2(truth, first), metrics.final_l2(truth, first)]
        if (samples := len(forecasts) // len(first)) > 1:
            seen = [path for path in neighbors if path and path[0].frame < first[0].frame]
            row += [
                energy_score(forecasts, truth),
                -metrics.nll(forecasts, truth, n_samples=samples),
                any(metrics.collision(first, other) for other in together[first[0].frame] if other is not first),
                any(metrics.collision(first, other) for other in seen),
            ]
        rows.append(row)
    print(*np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
