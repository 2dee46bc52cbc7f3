"""One crowd in counterflow, for crowdlab and for its peers. Of the peers, only the step calls are timed."""

import math
import random
from dataclasses import dataclass
from pathlib import Path

import jupedsim
import pyrvo
from process import Stopwatch

STEPS = 100
SPEED = 1.3
FAR = 1000.0

ORCA = "[models.orca]\nradius = 0.25\nmax_neighbors = 10\nneighbor_distance = 5\ntime_horizon = 2\n"
ORCA_STEP = 0.1

# JuPedSim's social force sees everyone within 2.5 m.
SOCIAL_FORCE = "[models.social-force]\nradius = 0.25\nmax_neighbors = 100\nneighbor_distance = 2.5\n"
SOCIAL_FORCE_STEP = 0.01


@dataclass
class Walker:
    x: float
    y: float
    way: int


def crowd(count: int) -> list[Walker]:
    """A square of walkers 1 m apart, whose columns head left and right in turn."""
    side, rng = math.isqrt(count - 1) + 1, random.Random(1)
    return [
        Walker(i % side + rng.uniform(-0.05, 0.05), i // side + rng.uniform(-0.05, 0.05), 1 - 2 * (i % side % 2))
        for i in range(count)
    ]


def manifest(folder: Path, walkers: list[Walker], model: str, dt: float) -> str:
    rows = (f"{w.x:.4f},{w.y:.4f},{w.x + w.way * FAR:.4f},{w.y:.4f},{SPEED}\n" for w in walkers)
    (folder / "agents.csv").write_text("start_x,start_y,goal_x,goal_y,speed\n" + "".join(rows))
    return f"{model}[scenarios.s]\nagents = 'agents.csv'\ndt = {dt}\nduration = {STEPS * dt}\nrecord_every = {STEPS}\n"


def rvo2(walkers: list[Walker]) -> float:
    simulator, watch = pyrvo.RVOSimulator(ORCA_STEP, 5.0, 10, 2.0, 2.0, 0.25, 2.5), Stopwatch()
    for walker in walkers:
        simulator.set_agent_pref_velocity(simulator.add_agent((walker.x, walker.y)), (walker.way * SPEED, 0.0))
    for _ in range(STEPS):
        with watch:
            simulator.do_step()
    return watch.seconds


def social_force(walkers: list[Walker]) -> float:
    outline = [(-2 * FAR, -20.0), (2 * FAR, -20.0), (2 * FAR, 400.0), (-2 * FAR, 400.0)]
    simulation = jupedsim.Simulation(model=jupedsim.SocialForceModel(), geometry=outline, dt=SOCIAL_FORCE_STEP)
    stages = {way: simulation.add_waypoint_stage((way * FAR, 50.0), 1.0) for way in (-1, 1)}
    journeys = {way: simulation.add_journey(jupedsim.JourneyDescription([stages[way]])) for way in stages}
    for walker in walkers:
        simulation.add_agent(
            jupedsim.SocialForceModelAgentParameters(
                position=(walker.x, walker.y),
                orientation=(walker.way, 0),
                journey_id=journeys[walker.way],
                stage_id=stages[walker.way],
                desired_speed=SPEED,
                radius=0.25,
            )
        )
    watch = Stopwatch()
    with watch:
        simulation.iterate(STEPS)
    return watch.seconds
