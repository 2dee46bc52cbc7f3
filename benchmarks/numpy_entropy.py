"""The ensemble entropy of the power law with its defaults, in NumPy.

It is crowdlab's algorithm: a square-root filter forward, a Rauch-Tung-Striebel pass back, and EM
with MacKay's update, on the same random numbers in every pass. Arrays are 32-bit, with the members
along the last axis and all neighbours at once, which keeps them within the processor's cache.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating]

SUBSTEPS, RELAXATION, STRENGTH, HORIZON, CONTACT = 8, 0.54, 1.5, 3.0, 0.5


@dataclass
class Track:
    """Each list has an item for each frame. Positions are measured from that frame's recorded one."""

    strides: list[Array]
    goals: list[Array]
    others: list[Array]  # x, y, vx, vy and the velocity of the recorded move; by neighbour
    speed: float


def prepare(states: Array, dt: float) -> list[Track]:
    """`states` is by walker, frame and x, y, vx, vy; everyone is present throughout."""
    tracks, moves = [], np.diff(states[:, :, :2], axis=1)
    for own, path in enumerate(states):
        track = Track([], [], [], float(np.median(np.hypot(path[:, 2], path[:, 3]))))
        for k in range(len(path) - 1):
            offsets = states[:, k, :2] - path[k, :2]
            nearest = np.argsort(np.hypot(*offsets.T))[1:11]
            others = np.hstack([offsets, states[:, k, 2:], moves[:, k] / dt])[nearest]
            track.others.append(others.T[:, :, None].astype(np.float32))
            track.goals.append((path[-1, :2] - path[k, :2])[:, None].astype(np.float32))
            track.strides.append(np.r_[moves[own, k], 0, 0][:, None].astype(np.float32))
        tracks.append(track)
    return tracks


def capped(vectors: Array, limit: float) -> Array:
    length = np.sqrt(vectors[0] * vectors[0] + vectors[1] * vectors[1])
    result: Array = vectors * (limit / np.maximum(length, limit))
    return result


def advance(state: Array, track: Track, k: int, dt: float) -> Array:
    position, velocity, others, step = state[:2], state[2:], track.others[k], dt / SUBSTEPS
    count = state.shape[1]
    for substep in range(SUBSTEPS):
        x, y = (others[:2] + others[4:] * (substep * step)) - position[:, None]
        u, v = velocity[:, None] - others[2:4]
        squared, approach, miss = x * x + y * y, x * u + y * v, x * v - y * u
        contact = np.minimum(CONTACT**2, squared * 0.99**2)
        discriminant = (u * u + v * v) * contact - miss * miss
        # Few pairs are on a collision course, so the costly part is done for those alone.
        hits = np.flatnonzero((approach > 0) & (discriminant > 0) & (squared < 100))
        x, y, u, v, squared, approach, contact, discriminant = (
            values.take(hits) for values in (x, y, u, v, squared, approach, contact, discriminant)
        )
        impact = np.sqrt(np.maximum(discriminant, CONTACT**2 * 1e-6))
        time = (squared - contact) / (approach + impact)
        tau = np.maximum(time, 1e-3)
        size = np.exp(tau / -HORIZON) * (tau / HORIZON + 2) * STRENGTH / (tau * tau * tau * impact)
        members = hits % count
        push = [np.bincount(members, (w * time - z) * size, count) for w, z in ((u, x), (v, y))]
        preferred = capped((track.goals[k] - position) / dt, track.speed)
        acceleration = (preferred - velocity) / RELAXATION + np.array(push, dtype=np.float32)
        velocity = capped(velocity + capped(acceleration, 20.0) * step, 2.5)
        position = position + velocity * step
    return np.vstack([position, velocity])


def power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    result: Array = vectors * values**exponent @ vectors.T
    return result


def centred(members: Array) -> Array:
    result: Array = members - members.mean(axis=1, keepdims=True)
    return result


def covariance(first: Array, second: Array) -> Array:
    result: Array = (first @ second.T).astype(np.float64) / (first.shape[1] - 1)
    return result


def smooth(track: Track, draws: Array, error: Array, sensor: float, dt: float) -> tuple[Array, Array]:
    """Sums over the track's steps: of the errors' second moments, and of their covariances."""
    single = np.float32
    state = np.vstack([draws[0] * sensor, draws[1] * 0.5 + track.strides[0][:2] / dt])
    steps, scale = [], power(error, 0.5)
    for k, stride in enumerate(track.strides):
        before, noise = centred(state), centred(draws[k + 2])
        regression = np.linalg.solve(covariance(before, before), covariance(before, noise)).T
        noise = noise - regression.astype(single) @ before
        shock = (scale @ power(covariance(noise, noise), -0.5)).astype(single) @ noise
        forecast = advance(state, track, k, dt) + np.vstack([shock * dt, shock]) - stride
        mean, spread = forecast.mean(axis=1, keepdims=True), centred(forecast)
        prior = covariance(spread, spread)
        gain = np.linalg.solve(prior, covariance(spread, before)).T.astype(single)
        steps.append((state - gain @ forecast, gain))
        innovation = prior[:2, :2] + sensor**2 * np.eye(2)
        root = power(innovation, 0.5)
        kalman = (prior[:, :2] @ np.linalg.inv(innovation)).astype(single)
        shrink = (prior[:, :2] @ np.linalg.inv((root + sensor * np.eye(2)) @ root)).astype(single)
        state = mean - kalman @ mean[:2] + spread - shrink @ spread[:2]
    moment, unexplained = np.zeros((2, 2)), np.zeros((2, 2))
    for k, (residual, gain) in reversed(list(enumerate(steps))):
        earlier = residual + gain @ state
        errors = state[2:] - advance(earlier, track, k, dt)[2:]
        own, mean = covariance(centred(errors), centred(errors)), errors.mean(axis=1)
        moment, unexplained, state = moment + own + np.outer(mean, mean), unexplained + own, earlier
    return moment, unexplained


def entropy(states: Array, dt: float, members: int, sensor: float) -> tuple[float, int]:
    """The entropy, and the number of passes over the tracks."""
    tracks, (walkers, frames, _) = prepare(states, dt), states.shape
    draws = np.random.default_rng(1).standard_normal((walkers, frames + 1, 2, members), dtype=np.float32)
    error: Array = 0.05 * np.eye(2)
    passes, change = 0, np.ones((2, 2))
    # It stops where crowdlab does for a model with jumps: within a quarter of the standard error.
    while np.linalg.norm(change) > 0.25 * np.sqrt(2 / (walkers * (frames - 1))) and passes < 100:
        sums = [smooth(track, own, error, sensor, dt) for track, own in zip(tracks, draws, strict=True)]
        moment, unexplained = np.sum(sums, axis=0) / (walkers * (frames - 1))
        whiten, scale = power(error, -0.5), power(error, 0.5)
        enlarge = power(whiten @ (error - unexplained) @ whiten, -0.5)
        change = enlarge @ whiten @ (moment - error) @ whiten @ enlarge
        values, vectors = np.linalg.eigh(change)
        error, passes = scale @ (vectors * np.clip(1 + values, 0.1, 10)) @ vectors.T @ scale, passes + 1
    return float(np.log(2 * np.pi * np.e) + 0.5 * np.log(np.linalg.det(error))), passes
