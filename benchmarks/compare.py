"""Measures crowdlab beside its peers, and prints a line for each result. Start it with `benchmarks/run`."""

import os

# The peers read these when they are imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import math
import sys
from collections.abc import Callable
from pathlib import Path

import bottleneck
import numpy as np
import numpy_entropy
import simulators
from process import REPEATS, ROOT, Bench, Cost, Stopwatch, measure
from pyarrow import parquet
from simulators import ORCA, ORCA_STEP, SOCIAL_FORCE, SOCIAL_FORCE_STEP, crowd

AGENTS = 10_000
# The peer has the force as it is published.
POWER_LAW = "[models.power-law]\nlimit_impulse = false\n"
ENSEMBLE = POWER_LAW + "[metrics.entropy]\nmembers = 2000\n"


def beside(work: str, ours: float, peer: str, theirs: float) -> None:
    print(f"{work}: {ours:.3f} s, {peer} {theirs:.3f} s; {theirs / ours:.1f} times as fast")


def scores(bench: Bench) -> dict[str, float]:
    return {
        row["quantity"]: row["value"] for row in parquet.read_table(bench.folder / "out/metrics.parquet").to_pylist()
    }


def wide_bottleneck(bench: Bench) -> None:
    ours = bench.run(bottleneck.manifest(), "-j1")
    (theirs, their_end), our_end = bottleneck.peer(), scores(bench)["evacuation_time"]
    if abs(our_end / their_end - 1) > 0.1:
        sys.exit(f"the hall is empty after {our_end} s here, and after {their_end} s in JuPedSim")
    print(f"wide bottleneck: empty after {our_end:.1f} s, JuPedSim {their_end:.1f} s")
    beside("collision-free speed", ours.seconds, "JuPedSim", theirs)


def orca(bench: Bench) -> None:
    ours = bench.run(simulators.manifest(bench.folder, crowd(AGENTS), ORCA, ORCA_STEP), "-j1")
    beside("ORCA", ours.seconds, "RVO2", min(simulators.rvo2(crowd(AGENTS)) for _ in range(REPEATS)))


def social_force(bench: Bench) -> None:
    ours = bench.run(simulators.manifest(bench.folder, crowd(AGENTS), SOCIAL_FORCE, SOCIAL_FORCE_STEP), "-j1")
    theirs = min(simulators.social_force(crowd(AGENTS)) for _ in range(REPEATS))
    beside("social force", ours.seconds, "JuPedSim", theirs)


def recording(bench: Bench, walkers: int) -> str:
    """Simulates 30 noisy frames of counterflow, and gives the dataset that reads them."""
    bench.run(
        f"{POWER_LAW}[scenarios.s]\ndt = 0.4\nduration = 11.6\nleave_at_goal = false\n"
        f"generate = {{ layout = 'corridor', count = {walkers}, length = 12, width = {walkers / 4} }}\n"
        "[datasets.d]\nnoise = 0.05\n"
        "simulation = { model = 'power-law', scenario = 's', covariance = [0.03, 0, 0.02] }",
        repeats=1,
    )
    (bench.folder / "out/observed.parquet").rename(bench.folder / "d.parquet")
    return "[datasets.d]\npath = 'd.parquet'\nunit = 'm'\n"


def entropy(bench: Bench) -> None:
    ours = bench.run(recording(bench, 20) + ENSEMBLE, "-j1")
    score = scores(bench)
    table, watch = parquet.read_table(bench.folder / "out/observed.parquet"), Stopwatch()
    states = np.stack([table[name].to_numpy() for name in ("x", "y", "vx", "vy")], axis=1).reshape(20, -1, 4)
    with watch:
        theirs, passes = numpy_entropy.entropy(states, 0.4, 2000, 0.05)
    if abs(theirs - score["entropy"]) > 0.05:
        sys.exit(f"the entropies differ: {score['entropy']} here, and {theirs} in NumPy")
    print(f"entropy: {score['entropy']:.3f} in {score['iterations']:.0f} full passes, NumPy {theirs:.3f} in {passes}")
    beside("entropy", ours.seconds, "NumPy", watch.seconds)


def tiny(count: int) -> str:
    return (
        "[scenarios.s]\ndt = 0.1\nduration = 0.1\nagents = [{ start = [0, 0], goal = [9, 0] }]\n"
        f"[models.orca]\ngrid.max_speed = {{ from = 0.1, to = 1, steps = {count - 1} }}\n"
    )


def stages(bench: Bench) -> None:
    (bench.folder / "Snakefile").write_text(
        "rule all:\n    input: expand('made/{i}', i=range(1000))\n"
        "rule one:\n    output: 'made/{i}'\n    shell: 'echo {wildcards.i} > {output}'\n"
    )
    for work, cold in [("1,000 stages, cold", True), ("1,000 stages, nothing to do", False)]:
        theirs = min(measure(["snakemake", "-c2", "--quiet"], bench.folder) for _ in range(1 if cold else REPEATS))
        beside(work, bench.run(tiny(1000), "-j2", cold=cold).seconds, "Snakemake", theirs.seconds)


def eth_ucy(bench: Bench) -> None:
    """The peer is another checkout of crowdlab, if CROWDLAB_PEER names one."""
    unscented = "[metrics.entropy]\nmethod = 'unscented'\n"
    manifest = f"extend = '{ROOT}/experiments/eth-ucy.toml'\n{unscented}"
    flags = ["-j2", "--only", "orca,social-force,power-law,entropy"]
    ours = bench.run(manifest + "per_agent = false\n", *flags).seconds
    print(
        f"ETH/UCY, unscented, with a fit for each agent: {bench.run(manifest, *flags).seconds / ours:.2f} times as long"
    )
    if peer := os.environ.get("CROWDLAB_PEER"):
        checkout = Path(peer).resolve()
        manifest = f"extend = '{checkout}/experiments/eth-ucy.toml'\n{unscented}"
        theirs = bench.run(manifest, *flags, program=checkout / "target/release/crowdlab", version=1)
        beside("ETH/UCY, unscented", ours, "the other build", theirs.seconds)
    else:
        print(f"ETH/UCY, unscented: {ours:.1f} s")


def threads(bench: Bench) -> None:
    simulation = simulators.manifest(bench.folder, crowd(4 * AGENTS), ORCA, ORCA_STEP)
    for work, manifest in [("one simulation", simulation), ("one entropy", recording(bench, 60) + ENSEMBLE)]:
        one, two = (bench.run(manifest, jobs).seconds for jobs in ("-j1", "-j2"))
        print(f"two threads, {work}: {one / two:.2f} times as fast as one")


def scaling(bench: Bench) -> None:
    def agents(count: int) -> str:
        return simulators.manifest(bench.folder, crowd(count), ORCA, ORCA_STEP)

    def frames(count: int) -> str:
        rows = (
            f"{k * 0.4:.1f},{k * 0.5 + 0.2 * math.sin(k * k):.3f},{0.2 * math.cos(k * k):.3f}\n" for k in range(count)
        )
        (bench.folder / "d.csv").write_text("time,x,y\n" + "".join(rows))
        return "[datasets.d]\npath = 'd.csv'\n[models.orca]\n[metrics.entropy]\nmembers = 256\n"

    def points(count: int) -> str:
        return (
            agents(2000)
            .replace("radius = 0.25", f"grid.radius = {{ from = 0.2, to = 0.3, steps = {count} }}")
            .replace("record_every = 100", "record_every = 2")
        )

    for make, size in [(agents, 1_000_000), (tiny, 20_000), (frames, 100_000), (points, 40)]:
        costs: list[Cost] = [bench.run(make(count), "-j2", repeats=1) for count in (size // 10, size)]
        growth = ", ".join(f"{cost.seconds:.2f} s and {cost.megabytes:.0f} MB" for cost in costs)
        print(f"{size // 10} and {size} {'stages' if make is tiny else make.__name__}: {growth}")


def main() -> None:
    works: list[Callable[[Bench], None]] = [
        wide_bottleneck,
        orca,
        social_force,
        entropy,
        stages,
        eth_ucy,
        threads,
        scaling,
    ]
    known = {work.__name__.replace("_", "-"): work for work in works}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"unknown benchmarks {sorted(unknown)}; there are {', '.join(known)}")
    for name in sys.argv[1:] or known:
        known[name](Bench())


if __name__ == "__main__":
    main()
