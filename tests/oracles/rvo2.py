"""Random single ORCA steps as RVO2 computes them, for crowdlab's tests to compare with.

    pip install pyrvo
    python tests/oracles/rvo2.py 40 > tests/fixtures/rvo2.jsonl

Each line is one scene. RVO2 works in 32-bit floats, so each scene is also solved with its inputs
shaken by a few units of that precision. An agent whose answer then moves by more than 3e-4 m/s is
a near-tie, and has `null` for its expected velocity. Agents whose centre RVO2 moves through a wall
are listed in `through_wall`: crowdlab's simulator stops those.
"""

import json
import math
import random
import sys
from dataclasses import asdict, dataclass

import pyrvo

Point = tuple[float, float]


@dataclass
class Scene:
    dt: float
    model: dict[str, float]
    walls: list[list[Point]]
    obstacles: list[list[Point]]
    agents: list[list[float]]  # x, y, vx, vy, preferred vx, preferred vy


def polygon(rng: random.Random, x: float, y: float, size: float) -> list[Point]:
    """Star-shaped and counter-clockwise, so it is simple but often not convex."""
    count = rng.randint(3, 7)
    turn = rng.uniform(0, math.tau)
    corners = []
    for index in range(count):
        angle = turn + math.tau * (index + rng.uniform(-0.2, 0.2)) / count
        reach = size * rng.uniform(0.3, 1)
        corners.append((round(x + reach * math.cos(angle), 3), round(y + reach * math.sin(angle), 3)))
    return corners


def random_scene(rng: random.Random, index: int) -> Scene:
    def number(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 3)

    count = rng.choice([2, 5, 10, 20, 50])
    half = math.sqrt(count / rng.choice([0.2, 1, 3])) / 2  # the densest scenes overlap
    scene = Scene(
        dt=rng.choice([0.1, 0.25, 0.4]),
        model={
            "radius": number(0.15, 0.4),
            "max_speed": number(0.8, 2.5),
            "neighbor_distance": number(2, 8),
            "max_neighbors": rng.choice([3, 10, 50]),
            "time_horizon": number(0.5, 5),
            "obstacle_time_horizon": number(0.5, 5),
        },
        walls=[],
        obstacles=[],
        agents=[
            [number(-half, half), number(-half, half), *(number(-1.3, 1.3) for _ in range(4))] for _ in range(count)
        ],
    )
    size = max(half, 2) / 2
    for sx, sy in rng.sample([(-1, -1), (-1, 1), (1, -1), (1, 1)], index % 4):
        shape = polygon(rng, sx * size, sy * size, size * 0.9)
        if rng.random() < 0.4:
            scene.walls.append(shape[:2])
        else:
            scene.obstacles.append(shape)
    return scene


def step(scene: Scene, rng: random.Random, shake: float) -> list[Point]:
    model = scene.model
    simulator = pyrvo.RVOSimulator(
        scene.dt,
        model["neighbor_distance"],
        int(model["max_neighbors"]),
        model["time_horizon"],
        model["obstacle_time_horizon"],
        model["radius"],
        model["max_speed"],
    )
    for agent in scene.agents:
        x, y, vx, vy, px, py = (value + rng.uniform(-shake, shake) for value in agent)
        index = simulator.add_agent((x, y))
        simulator.set_agent_velocity(index, (vx, vy))
        simulator.set_agent_pref_velocity(index, (px, py))
    for shape in scene.walls + scene.obstacles:
        simulator.add_obstacle(shape)
    simulator.process_obstacles()
    simulator.do_step()
    velocities = (simulator.get_agent_velocity(index) for index in range(len(scene.agents)))
    return [(velocity.x, velocity.y) for velocity in velocities]


def enters(shape: list[Point], start: Point, end: Point) -> bool:
    """Whether the move crosses an edge of the shape from outside."""

    def leftness(a: Point, b: Point, point: Point) -> float:
        return (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])

    return any(
        leftness(a, b, start) < 0 < leftness(a, b, end) and leftness(start, end, a) * leftness(start, end, b) < 0
        for a, b in zip(shape, shape[1:] + shape[:1], strict=True)
    )


def main() -> None:
    rng = random.Random(2011)
    for index in range(int(sys.argv[1])):
        scene = random_scene(rng, index)
        shaken = [step(scene, rng, 2e-6) for _ in range(8)]
        velocities = step(scene, rng, 0)
        expected = [
            [round(value, 5) for value in velocity]
            if all(math.dist(velocity, other[agent]) < 3e-4 for other in shaken)
            else None
            for agent, velocity in enumerate(velocities)
        ]
        through_wall = [
            agent
            for agent, ((x, y, *_), (vx, vy)) in enumerate(zip(scene.agents, velocities, strict=True))
            if any(
                enters(shape, (x, y), (x + vx * scene.dt, y + vy * scene.dt)) for shape in scene.walls + scene.obstacles
            )
        ]
        print(json.dumps(asdict(scene) | {"expected": expected, "through_wall": through_wall}, separators=(",", ":")))


if __name__ == "__main__":
    main()
