"""Prints the ADE of a stored `lstm` on a CSV file, computed in NumPy."""

import json
import sys
from typing import Any

import numpy as np
import numpy.typing as npt
from safetensors import safe_open

Array = npt.NDArray[np.float64]


def sigmoid(x: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-x)), dtype=np.float64)


def forecast(tensors: dict[str, Array], past: Array, steps: int, dt: float) -> Array:
    def layer(name: str, *parts: Array) -> Array:
        return np.asarray(np.concatenate(parts) @ tensors[f"{name}.weight"] + tensors[f"{name}.bias"][0], np.float64)

    velocities = np.diff(past, axis=0) / dt
    speed = float(np.linalg.norm(velocities[-1]))
    x, y = velocities[-1] / speed
    axes = np.array([[x, y], [-y, x]])
    hidden: Array = np.zeros(tensors["mean.weight"].shape[0])
    cell, position, path = hidden, past[-1], []
    for step in range(len(velocities) + steps):
        predicted = step >= len(velocities)
        change = layer("mean", hidden) if predicted else axes @ (velocities[step] - velocities[-1])
        if predicted:
            position = position + (velocities[-1] + change @ axes) * dt
            path.append(position)
        context = np.array([speed, 2 / (1 + 10 * speed), predicted])
        embedded = np.maximum(layer("lstm.embedding", 3 * change, context), 0)
        gate = {name: layer(f"lstm.{name}", embedded, hidden) for name in ("input", "forget", "output", "candidate")}
        cell = sigmoid(gate["forget"]) * cell + sigmoid(gate["input"]) * np.tanh(gate["candidate"])
        hidden = sigmoid(gate["output"]) * np.tanh(cell)
    return np.array(path)


def main() -> None:
    file: Any = safe_open(sys.argv[1], framework="numpy")
    header = json.loads(file.metadata()["crowdlab"])
    if (header["version"], header["model"]["kind"]) != (1, "lstm"):
        sys.exit("this reads version 1 of the kind lstm")
    names = file.keys()
    tensors = {name: file.get_tensor(name).astype(np.float64) for name in names}
    observe, predict, dt = (header["data"][key] for key in ("observe", "predict", "dt"))
    rows = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1)
    errors = []
    for walker in np.unique(rows[:, 0]):
        track = rows[rows[:, 0] == walker, 2:]
        for now in range(observe, len(track) - predict + 1):
            path = forecast(tensors, track[now - observe : now], predict, dt)
            errors.append(np.linalg.norm(path - track[now : now + predict], axis=1).mean())
    print(np.mean(errors))


if __name__ == "__main__":
    main()
