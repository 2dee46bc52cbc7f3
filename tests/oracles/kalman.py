"""Exact entropies of the constant-velocity model on the swap, for crowdlab's tests to compare with.

    pip install numpy scipy
    python tests/oracles/kalman.py

The 2x2 form maximises the Kalman filter's likelihood directly, with no EM. The 4x4 form runs plain
EM with an exact Rauch-Tung-Striebel smoother. The predictive form has no filter at all: it writes
down the joint density of each track's positions.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

Array = NDArray[np.float64]

DT = 1 / 3
MOVE = np.eye(4) + DT * np.eye(4, k=2)
ENTRY = np.vstack([DT * np.eye(2), np.eye(2)])
TABLE = np.loadtxt(Path(__file__).parents[2] / "experiments/data/swap.csv", delimiter=",", skiprows=1)
TRACKS = [TABLE[:, 1:3], TABLE[:, 3:5]]
STEPS = sum(len(track) - 1 for track in TRACKS)


def entropy(covariance: Array) -> float:
    return float(0.5 * np.linalg.slogdet(2 * np.pi * np.e * covariance)[1])


def run_filter(track: Array, error: Array, noise: float) -> tuple[float, list[tuple[Array, Array]]]:
    mean = np.concatenate([track[0], (track[1] - track[0]) / DT])
    spread = np.diag([noise**2, noise**2, 0.25, 0.25])
    nll, states = 0.0, [(mean, spread)]
    for measured in track[1:]:
        mean, spread = MOVE @ mean, MOVE @ spread @ MOVE.T + error
        miss, total = measured - mean[:2], spread[:2, :2] + noise**2 * np.eye(2)
        nll += 0.5 * (miss @ np.linalg.solve(total, miss) + np.linalg.slogdet(2 * np.pi * total)[1])
        gain = spread[:, :2] @ np.linalg.inv(total)
        mean, spread = mean + gain @ miss, spread - gain @ spread[:2]
        states.append((mean, spread))
    return nll, states


def from_factor(numbers: Array) -> Array:
    factor = np.array([[np.exp(numbers[0]), 0], [numbers[1], np.exp(numbers[2])]])
    return np.asarray(factor @ factor.T)


def mean_nll(numbers: Array, noise: float) -> float:
    return sum(run_filter(track, ENTRY @ from_factor(numbers) @ ENTRY.T, noise)[0] for track in TRACKS) / STEPS


def em_step(error: Array, noise: float) -> Array:
    total = np.zeros((4, 4))
    for track in TRACKS:
        *states, (later, later_spread) = run_filter(track, error, noise)[1]
        for mean, spread in reversed(states):
            forecast = MOVE @ spread @ MOVE.T + error
            gain = spread @ MOVE.T @ np.linalg.inv(forecast)
            now = mean + gain @ (later - MOVE @ mean)
            now_spread = spread + gain @ (later_spread - forecast) @ gain.T
            miss, cross = later - MOVE @ now, MOVE @ gain @ later_spread
            total += np.outer(miss, miss) + later_spread - cross - cross.T + MOVE @ now_spread @ MOVE.T
            later, later_spread = now, now_spread
    return (total + total.T) / (2 * STEPS)


def predictive_nll(numbers: Array, relaxation_time: float, noise: float) -> float:
    """Of all positions but the first two, for a velocity that relaxes to a hidden, drifting one."""
    count = len(TABLE) - 2
    # Each column is one independent cause along an axis: errors, drifts, the first intent, sensor noise.
    errors, drifts, spread, noises = np.split(np.eye(3 * count + 3), [count, 2 * count, 2 * count + 1])
    position, velocity = -noises[1], (noises[0] - noises[1]) / DT
    preferred, measured = velocity + spread[0], []
    for k in range(count):
        velocity = velocity + (preferred - velocity) * DT / relaxation_time + errors[k]
        position, preferred = position + DT * velocity, preferred + drifts[k]
        measured.append(position + noises[k + 2])
    parts = np.split(np.array(measured), [count, 2 * count, 2 * count + 1], axis=1)
    # Drift and spread have a least variance of 1e-4.
    drift, first = 1e-4 + numbers[3:] ** 2
    scales = [from_factor(numbers), DT * drift * np.eye(2), first * np.eye(2), noise**2 * np.eye(2)]
    covariance = sum(np.kron(part @ part.T, scale) for part, scale in zip(parts, scales, strict=True))
    total = 0.0
    for track in TRACKS:
        miss = (track[2:] - track[1] - np.arange(1, count + 1)[:, None] * (track[1] - track[0])).ravel()
        total += 0.5 * (miss @ np.linalg.solve(covariance, miss) + np.linalg.slogdet(2 * np.pi * covariance)[1])
    return total / (count * len(TRACKS))


def main() -> None:
    for relaxation_time in (np.inf, 2.0):
        # The likelihood has more than one peak.
        starts = [np.array([log, 0, log, 0.05, 0.05]) for log in (-2.0, -3.0, -4.0)]
        peaks = [minimize(predictive_nll, start, args=(relaxation_time, 0.02), tol=1e-7) for start in starts]
        best = min(peaks, key=lambda peak: peak.fun)
        found = entropy(from_factor(best.x))
        print(f"predictive, relaxation time {relaxation_time}: entropy {found:.4f}, nll {best.fun:.4f}")
    for noise in (0.02, 0.05):
        best = minimize(mean_nll, np.array([-2.0, 0, -2]), args=(noise,), method="BFGS", tol=1e-8)
        covariance = from_factor(best.x)
        print(f"2x2, noise {noise}: entropy {entropy(covariance):.4f}, nll {best.fun:.4f}, xx {covariance[0, 0]:.6f}")
    error = 0.05 * np.eye(4)
    for iteration in range(1, 1001):
        error = em_step(error, 0.05)
        if iteration in (1, 30, 100, 1000):
            print(f"4x4, noise 0.05, {iteration} iterations: entropy {entropy(error):.4f}")


if __name__ == "__main__":
    main()
