"""Prints what one of PedPy's loaders reads from a file: each position as `id time x y`, or the area of a floor."""

import inspect
import sys
from pathlib import Path

import pedpy


def main(loader: str, path: Path) -> None:
    load = getattr(pedpy, f"load_{loader}")
    file_parameter = next(iter(inspect.signature(load).parameters))
    loaded = load(**{file_parameter: path})
    if isinstance(loaded, pedpy.WalkableArea):
        print(loaded.area)
        return
    for row in loaded.data.itertuples():
        print(row.id, row.frame / loaded.frame_rate, row.x, row.y)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
