"""Checks the Sobol indices in a result folder against SALib's, from the same values of the objective.

Usage: sobol.py FOLDER PARAMETER...
"""

import sys
from pathlib import Path

import pandas as pd
from SALib.analyze import sobol


def main(folder: Path, names: list[str]) -> None:
    outputs = pd.read_parquet(folder / "series.parquet").query("metric == 'sensitivity'").sort_values("time").value
    problem = {"num_vars": len(names), "names": names, "bounds": [[0, 1]] * len(names)}
    theirs = sobol.analyze(problem, outputs.to_numpy(), calc_second_order=False, num_resamples=2000, seed=1)
    ours = pd.read_parquet(folder / "metrics.parquet").query("metric == 'sensitivity'").set_index("quantity")
    for number, name in enumerate(names):
        for ending, key in [("first_order", "S1"), ("total", "ST")]:
            own, margin = ours.loc[f"{name}_{ending}"], theirs[f"{key}_conf"][number]
            assert abs(own.value - theirs[key][number]) < 1e-9, (name, key, own.value, theirs[key][number])
            assert abs((own.high - own.low) / 2 - margin) <= 0.2 * margin + 1e-9, (name, key, own, margin)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
