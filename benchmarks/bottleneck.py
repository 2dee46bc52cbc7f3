"""350 people leave a hall through a gap of 3.6 m (after Liao et al. 2014), for crowdlab and for JuPedSim."""

import math
import random

import jupedsim
from process import Stopwatch

Point = tuple[float, float]

PEOPLE, DENSITY, GAP, STEP = 350, 3.0, 3.6, 0.01

# The JuPedSim team's set A for the collision-free speed model.
SPEED, RADIUS, TIME_GAP, STRENGTH, RANGE = 1.55, 0.127, 0.811, 2.09, 0.248

RIGHT_SIDE = [(10.0, -10.0), (10.0, 0.0), (GAP / 2, 0.0), (GAP / 2, 1.0), (10.0, 1.0), (10.0, 7.5)]
FLOOR = RIGHT_SIDE + [(-x, y) for x, y in reversed(RIGHT_SIDE)]
EXIT = [(-3.0, 6.5), (3.0, 6.5), (3.0, 7.5), (-3.0, 7.5)]


def starts() -> list[Point]:
    """The points of a shaken lattice that are nearest to the gap, which make a half disc."""
    spacing, rng = 1 / math.sqrt(DENSITY), random.Random(1)
    lattice = [(column * spacing, -0.4 - row * spacing) for column in range(-16, 17) for row in range(16)]
    shaken = [(round(x + rng.uniform(-0.12, 0.12), 4), round(y + rng.uniform(-0.12, 0.12), 4)) for x, y in lattice]
    return sorted(shaken, key=lambda point: math.hypot(*point))[:PEOPLE]


def manifest() -> str:
    """crowdlab also writes everyone's path at ten frames a second, and measures the flow."""
    agents = ", ".join(f"{{ start = {list(start)} }}" for start in starts())
    return (
        f"[models.collision-free-speed]\npreferred_speed = {SPEED}\nradius = {RADIUS}\ntime_gap = {TIME_GAP}\n"
        f"strength = {STRENGTH}\nrange = {RANGE}\nsubstep = {STEP}\n"
        f"[scenarios.s]\ndt = 0.1\nduration = 200\nwalkable = {[list(point) for point in FLOOR]}\n"
        f"exits = [{[list(point) for point in EXIT]}]\nagents = [{agents}]\n"
        f"[metrics.flow]\nline = [[{-GAP / 2}, 0.5], [{GAP / 2}, 0.5]]\n"
    )


def peer() -> tuple[float, float]:
    """The seconds that JuPedSim's steps take, and the simulated seconds until the hall is empty."""
    model = jupedsim.CollisionFreeSpeedModel(strength_neighbor_repulsion=STRENGTH, range_neighbor_repulsion=RANGE)
    simulation = jupedsim.Simulation(model=model, geometry=FLOOR, dt=STEP)
    stage = simulation.add_exit_stage(EXIT)
    journey = simulation.add_journey(jupedsim.JourneyDescription([stage]))
    for start in starts():
        simulation.add_agent(
            jupedsim.CollisionFreeSpeedModelAgentParameters(
                position=start,
                journey_id=journey,
                stage_id=stage,
                desired_speed=SPEED,
                radius=RADIUS,
                time_gap=TIME_GAP,
            )
        )
    watch = Stopwatch()
    while simulation.agent_count() > 0 and simulation.elapsed_time() < 200:
        with watch:
            simulation.iterate(10)
    return watch.seconds, simulation.elapsed_time()
