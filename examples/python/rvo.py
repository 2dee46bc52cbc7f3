"""ORCA by RVO2 itself (`pip install pyrvo`). It is not shown the walls, which RVO2 wants as whole polygons."""

import numpy as np
import pyrvo
from crowdlab_model import Array, Batch, serve


def step(batch: Batch) -> Array:
    radius, max_speed, horizon = (batch.parameters[name] for name in ("radius", "max_speed", "time_horizon"))
    answer = np.empty_like(batch.velocity)
    for walker, present in enumerate(batch.present > 0):
        simulator = pyrvo.RVOSimulator(batch.dt, 1e6, len(present), horizon, horizon, radius, max_speed)
        simulator.set_agent_velocity(simulator.add_agent((0.0, 0.0)), tuple(batch.velocity[walker]))
        simulator.set_agent_pref_velocity(0, tuple(batch.preferred[walker]))
        for offset, velocity in zip(batch.offsets[walker, present], batch.velocities[walker, present], strict=True):
            simulator.set_agent_velocity(simulator.add_agent(tuple(offset)), tuple(velocity))
        simulator.do_step()
        chosen = simulator.get_agent_velocity(0)
        answer[walker] = chosen.x, chosen.y
    return answer


if __name__ == "__main__":
    serve(step)
