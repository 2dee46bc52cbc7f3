"""Prints the ADE and the FDE of the first forecasts in a TrajNet++ file, as trajnetplusplustools computes them."""

import sys

from trajnetplusplustools import Reader, metrics


def main() -> None:
    errors = []
    for scene, paths in Reader(sys.argv[1], scene_type="paths").scenes():
        truth = [row for row in paths[0] if row.prediction_number is None]
        guess = [row for row in paths[0] if row.prediction_number == 0 and row.scene_id == scene]
        errors.append((metrics.average_l2(truth, guess), metrics.final_l2(truth, guess)))
    print(*(sum(column) / len(errors) for column in zip(*errors, strict=True)))


if __name__ == "__main__":
    main()
