"""A function as a model, and as a forecaster."""

import shutil
import sys
import traceback
from pathlib import Path

import crowdlab
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, command, study, value

EXAMPLES = ROOT / "examples/python"


@pytest.fixture
def potential(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from potential import step

    return step


def crowd(people=100, frames=25):
    """On a grid 1 m apart, each with a velocity of their own."""
    velocities = np.random.default_rng(0).normal((1, 0), 0.1, (people, 2))
    starts = np.stack(np.divmod(np.arange(people), 10), axis=-1)
    rows = [(i, 0.4 * t, *(starts[i] + 0.4 * t * velocities[i])) for i in range(people) for t in range(frames)]
    return pd.DataFrame(rows, columns=["agent", "time", "x", "y"])


@pytest.mark.parametrize(
    "metric",
    [
        {"kind": "displacement"},
        {"kind": "forecast"},
        {"kind": "navigation"},
        {"kind": "flow", "area": [[3, -2], [7, -2], [7, 2], [3, 2]], "line": [[5, -2], [5, 2]]},
        *({"kind": "entropy", "members": 16, "method": method} for method in ("ensemble", "joint", "filter")),
        *({"kind": "entropy", "method": method} for method in ("unscented", "predictive")),
    ],
    ids=lambda metric: metric.get("method", metric["kind"]),
)
def test_a_function_gives_the_numbers_of_the_same_code_as_a_command(potential, metric):
    settings = {"radius": 0.2, "substep": 0.1, "parameters": {"range": 0.3, "strength": 2}}
    sources = [EXAMPLES / "potential.py", EXAMPLES / "crowdlab_model.py"]
    external = {**settings, "command": [sys.executable, "potential.py"], "sources": sources}
    manifest = study(models={"mine": settings, "external": external}, metrics={"m": metric})
    walls = {"datasets.swap.walls": [[[0, 0.7], [10, 0.7]]]}
    rows = crowdlab.run(manifest, models={"mine": potential}, set=walls, allow_commands=True).metrics
    ours, theirs = (rows[rows.model == name].set_index("quantity").value for name in ("mine", "external"))
    assert len(ours) > 0
    pd.testing.assert_series_equal(ours, theirs, check_exact=True)


def test_a_crowd_moves_as_under_the_built_in_twin(potential):
    mine = {"radius": 0.2, "substep": 0.1, "parameters": {"range": 0.3, "strength": 2}}
    manifest = {"models": {"mine": mine, "spacetime": {"strength": 2}}, "metrics": {"displacement": {}}}
    results = crowdlab.run(manifest, datasets={"d": crowd()}, models={"mine": potential})
    assert value(results, "ade", model="spacetime") > 0.1
    assert value(results, "ade", model="mine") == pytest.approx(value(results, "ade", model="spacetime"), abs=2e-3)


@pytest.mark.parametrize(
    ("metric", "rows"), [({"kind": "displacement"}, 20), ({"kind": "entropy", "method": "joint", "members": 160}, 3200)]
)
def test_a_call_has_the_whole_crowd(metric, rows):
    sizes = []

    def step(batch):
        sizes.append(len(batch.velocity))
        return batch.velocity

    crowdlab.run({"metrics": {"m": metric}}, datasets={"d": crowd(20, frames=6)}, models={"mine": step})
    assert set(sizes) == {rows}


def test_a_command_gets_the_whole_crowd_too():
    shutil.copy(EXAMPLES / "crowdlab_model.py", ".")
    Path("model.py").write_text(
        "from crowdlab_model import serve\n"
        "serve(lambda batch: print(len(batch.velocity), file=open('sizes', 'a')) or batch.velocity)"
    )
    external = {"command": [sys.executable, "model.py"], "sources": ["model.py", "crowdlab_model.py"]}
    manifest = {"models": {"external": external}, "metrics": {"displacement": {}}}
    crowdlab.run(manifest, datasets={"d": crowd(frames=6)}, allow_commands=True)
    assert set(Path("sizes").read_text().split()) == {"100"}


def test_a_lone_pedestrian_has_no_neighbours(swap):
    shapes = set()

    def step(batch):
        shapes.add((batch.offsets.shape, batch.present.shape, batch.wall_away.shape))
        return batch.preferred

    crowdlab.run(
        {"metrics": {"displacement": {}}}, datasets={"d": swap[swap.agent == swap.agent[0]]}, models={"m": step}
    )
    assert shapes == {((1, 0, 2), (1, 0), (1, 0, 2))}


def test_a_grid_and_a_fit_find_the_gain_that_made_the_data():
    def step(batch):
        return batch.parameters["gain"] * batch.velocity

    x = np.cumsum(0.6 * 0.97 ** np.arange(30))
    slowing = {"agent": [1] * 30, "time": 0.4 * np.arange(30), "x": x, "y": 0 * x}
    shared = {"kind": "python", "function": "step", "substep": 0.4}
    fit = {"objective": "ade", "train": ["d"], "evaluations": 80, "parameters": {"gain": {"min": 0.5, "max": 1.1}}}
    models = {"swept": {**shared, "grid": {"parameters": {"gain": [0.9, 0.97, 1]}}}, "fitted": {**shared, "fit": fit}}
    results = crowdlab.run(
        {"models": models, "metrics": {"forecast": {}}}, datasets={"d": slowing}, models={"step": step}
    )
    errors = results.metrics.query("model == 'swept' and quantity == 'ade'").value.tolist()
    assert errors[1] < 1e-6 and min(errors[0], errors[2]) > 0.1
    assert value(results, "ade", model="fitted") < 0.02


def test_an_exception_arrives_with_its_traceback_and_the_other_models_finish():
    def helper():
        return {}["gain"]

    with pytest.raises(crowdlab.Error) as caught:
        crowdlab.run(study(models={"orca": {}}), models={"mine": lambda batch: helper()})
    assert "the function `mine` raised KeyError: 'gain'" in str(caught.value)
    assert 'return {}["gain"]' in str(caught.value)
    assert isinstance(caught.value.__cause__, KeyError)
    assert traceback.extract_tb(caught.value.__cause__.__traceback__)[-1].name == "helper"
    assert set(caught.value.results.metrics.model) == {"orca"}


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda batch: None, "gave None"),
        (lambda batch: batch.velocity[:, 0], r"gave the shape \(2,\), where .* \(2, 2\)"),
        (lambda batch: batch.velocity * np.nan, "NaN"),
        (lambda batch: batch.velocity * 1j, "complex"),
        (crowdlab.Forecaster(lambda windows: windows.observed), r"\(n, samples, predict, 2\) = \(2, 1, 12, 2\)"),
        (crowdlab.Forecaster(lambda windows: np.full((2, 12, 2), np.inf)), "infinite"),
    ],
)
def test_a_wrong_answer_is_an_error(model, message):
    with pytest.raises(crowdlab.Error, match=message):
        crowdlab.run(study(metrics={"forecast": {}}), models={"mine": model})


@crowdlab.Forecaster
def straight_on(windows):
    last, step = windows.observed[:, -1], windows.observed[:, -1] - windows.observed[:, -2]
    return last[:, None] + step[:, None] * np.arange(1, windows.predict + 1)[:, None]


def test_a_forecaster_scores_as_its_built_in_twin_and_is_left_out_of_other_metrics():
    manifest = study(models={"constant-velocity": {}}, metrics={"forecast": {"samples": 20}, "displacement": {}})
    results = crowdlab.run(manifest, models={"mine": straight_on})
    for quantity in ("ade", "fde", "collision_rate", "windows"):
        ours, theirs = (
            value(results, quantity, model=name, metric="forecast") for name in ("mine", "constant-velocity")
        )
        assert ours == pytest.approx(theirs, abs=1e-9)
    assert set(results.metrics.query("model == 'mine'").metric) == {"forecast"}


def test_each_pedestrian_is_scored_by_the_best_of_their_own_paths():
    @crowdlab.Forecaster
    def beside(windows):
        misses = np.tile([0.5, 0.25, 2.0], (len(windows.observed), 1))
        misses[::2] = misses[::2, ::-1] * 2
        return straight_on(windows)[:, None] + misses[..., None, None] * [0, 1]

    results = crowdlab.run({"metrics": {"forecast": {"samples": 3}}}, datasets={"d": crowd(10)}, models={"m": beside})
    assert value(results, "ade") == pytest.approx((0.25 + 0.5) / 2)


def test_a_forecaster_sees_one_moment_with_those_who_came_late_and_nothing_after_it():
    calls = []

    @crowdlab.Forecaster
    def noting(windows):
        calls.append(windows)
        return straight_on(windows)

    rows = crowd(2, frames=20).query("agent == 0 or 1.9 < time < 4")
    results = crowdlab.run({"metrics": {"forecast": {}}}, datasets={"d": rows}, models={"m": noting})
    [windows] = calls
    assert value(results, "windows") == 1
    assert windows.seen.tolist() == [[True] * 8, [False] * 5 + [True] * 3]
    np.testing.assert_array_equal(windows.observed[windows.seen], rows.query("time < 3")[["x", "y"]])


def test_a_random_forecaster_depends_on_the_seed_and_not_on_the_threads():
    @crowdlab.Forecaster
    def scattered(windows):
        noise = np.random.default_rng(windows.seed).normal(size=(len(windows.observed), windows.samples, 1, 2))
        return straight_on(windows)[:, None] + noise

    def score(seed, jobs):
        manifest = study(seed=seed, metrics={"forecast": {"samples": 5}})
        return value(crowdlab.run(manifest, models={"m": scattered}, jobs=jobs, force=True), "ade")

    assert score(1, 1) == score(1, 4) != score(2, 4)


def test_the_command_says_that_a_function_needs_python():
    Path("m.toml").write_text("datasets.d.path = 'swap.csv'\nmetrics.displacement = {}\nmodels.mine.kind = 'python'")
    assert "crowdlab.run" in command("run", "m.toml", status=2).stderr
