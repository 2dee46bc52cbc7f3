"""Opens a result folder's Parquet files in pandas and in DuckDB, and checks that both see the same."""

import sys
from pathlib import Path

import duckdb
import pandas as pd


def main(folder: Path) -> None:
    for name in ("metrics", "series", "observed", "trajectories"):
        path = folder / f"{name}.parquet"
        ours, theirs = pd.read_parquet(path), duckdb.read_parquet(str(path)).df()
        assert len(ours) > 0
        assert list(ours.columns) == list(theirs.columns)
        for column in ours.columns:
            assert ours[column].dropna().tolist() == theirs[column].dropna().tolist(), (name, column)

    metrics = duckdb.read_parquet(str(folder / "metrics.parquet"))
    types = dict(zip(metrics.columns, map(str, metrics.types), strict=True))
    expected = {"model": "VARCHAR", "radius": "DOUBLE", "members": "BIGINT", "mirror": "BOOLEAN", "low": "DOUBLE"}
    assert expected.items() <= types.items(), types

    # The reported ADE is the mean distance between the two files of positions.
    observed = pd.read_parquet(folder / "observed.parquet").query("variant == 'mirror=false' and time > 0.5")
    simulated = pd.read_parquet(folder / "trajectories.parquet").query("variant == 'mirror=false,radius=0.2'")
    both = observed.merge(simulated, on=["agent", "time"])
    ade = (((both.x_x - both.x_y) ** 2 + (both.y_x - both.y_y) ** 2) ** 0.5).mean()
    [(reported,)] = metrics.filter("quantity = 'ade' and radius = 0.2 and not mirror").select("value").fetchall()
    assert abs(ade - reported) < 1e-12


if __name__ == "__main__":
    main(Path(sys.argv[1]))
