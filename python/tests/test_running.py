"""A run from Python is a run of the command."""

import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import crowdlab
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, command, files, ran, study, value

MANIFEST = """
seed = 3
[datasets.swap]
path = "swap.csv"
unit = "m"
[models.constant-velocity]
[models.orca]
grid.radius = [0.2, 0.3]
grid.max_neighbors = [1, 4]
[metrics.displacement]
[metrics.entropy]
members = 16
"""


def test_it_writes_the_bytes_that_the_command_writes_and_shares_its_cache():
    Path("m.toml").write_text(MANIFEST)
    printed = command("run", "m.toml", "--out", "theirs").stdout
    results = crowdlab.run("m.toml", out="ours", cache="another", jobs=1)
    assert files("ours") == files("theirs")
    assert "load:swap" in ran(results)
    assert f"{value(results, 'ade', model='constant-velocity'):.3f}" in printed
    for table in ("metrics", "series", "observed", "trajectories"):
        pd.testing.assert_frame_equal(getattr(results, table), pd.read_parquet(f"theirs/{table}.parquet"))
    Path("saved").mkdir()
    for name, figure in results.figures.items():
        figure.save(f"saved/{name}.svg")
        figure.save(f"saved/{name}.pdf")
    assert files("saved") == files("theirs/figures")
    assert ran(crowdlab.run(Path("m.toml"))) == []
    assert ran(crowdlab.run(tomllib.loads(MANIFEST))) == []


def test_options_do_what_the_flags_do():
    manifest = study(models={"orca": {"substep": None}, "constant-velocity": {}})
    swept = crowdlab.run(manifest, set={"models.orca.grid.radius": np.array([0.2, 0.5]), "name": "1"}, only="orca")
    assert swept.metrics.query("quantity == 'ade'").radius.tolist() == [0.2, 0.5]
    one = crowdlab.run(manifest, set={"models.orca.radius": np.float32(0.5)}, only=["orca"])
    assert ran(one) == []
    assert value(one, "ade") == value(swept, "ade", radius=0.5)
    assert "load:swap" in ran(crowdlab.run(manifest, force=True))
    assert not Path("results").exists()
    with pytest.raises(crowdlab.Error, match="allow.commands"):
        crowdlab.run(study(models={"external": {"command": ["cat"], "sources": ["swap.csv"]}}))


def test_results_outlive_their_cache_and_the_working_folder(monkeypatch, workspace):
    manifest = study(models={"orca": {}})
    expected = crowdlab.run(manifest, cache="kept").trajectories
    results = crowdlab.run(manifest)
    Path(".crowdlab-cache").rename("gone")
    monkeypatch.chdir("kept")
    pd.testing.assert_frame_equal(results.trajectories, expected)
    assert not Path(".crowdlab-cache").exists()


def test_a_mistake_in_the_manifest_is_told_with_its_place_and_its_cure():
    Path("m.toml").write_text(MANIFEST.replace("grid.radius", "grid.radios"))
    with pytest.raises(crowdlab.Error, match="m.toml:8") as caught:
        crowdlab.run("m.toml")
    [problem] = caught.value.problems
    assert (problem.kind, problem.file.name, problem.line) == ("manifest", "m.toml", 8)
    assert "radius" in problem.help
    assert caught.value.results is None
    assert pickle.loads(pickle.dumps(caught.value)).problems == [problem]


def test_what_finished_comes_with_the_error():
    Path("bad.csv").write_text("id,time,x,y\n1,0,0,0\n1,1,one,0\n")
    with pytest.raises(crowdlab.Error) as caught:
        crowdlab.run(study(models={"orca": {}}), set={"datasets.bad": {"path": Path("bad.csv"), "unit": "m"}})
    [problem] = caught.value.problems
    assert (problem.kind, problem.stage, problem.line) == ("input", "load:bad", 3)
    assert set(caught.value.results.metrics.dataset) == {"swap"}


def endless():
    table = {}
    table["again"] = table
    return table


@pytest.mark.parametrize(
    ("manifest", "options", "message"),
    [
        ("absent.toml", {}, "absent.toml"),
        (study(), {"jobs": 0}, "`jobs` is 0"),
        (study(models={"orca": {"radius": float("nan")}}), {}, "`models.orca.radius` is nan"),
        (study(models={"mine": len}), {}, r"models=\{name: function\}"),
        (study(), {"models": {"orca": {"radius": 0.2}}}, "is a dict, and no function"),
        (study(), {"datasets": {"d": "swap.csv"}}, "crowdlab.read"),
        (study(), {"datasets": {"d": {"path": 1}}}, "settings belong in the manifest"),
        (study(), {"set": {"seed": None}}, "`seed` is a NoneType"),
        (study(), {"set": {"seed": 2**70}}, "`seed`"),
        (study(models=endless()), {}, "nested"),
        (study(models={"python": {}}), {}, "which was not given"),
        (study(models={"mine": {"kind": "orca"}}), {"models": {"mine": len}}, "also given as a Python function"),
    ],
)
def test_bad_arguments_are_errors_that_say_what_to_do(manifest, options, message):
    with pytest.raises(crowdlab.Error, match=message):
        crowdlab.run(manifest, **options)


def test_a_notebook_gets_the_ranking_and_the_figures_and_names_stay_text():
    results = crowdlab.run(study(description="<script>", models={"orca": {}, "constant-velocity": {}}))
    markup = results._repr_html_()
    assert "<table" in markup and "constant-velocity" in markup
    assert markup.count("data:image/svg+xml") == len(results.figures) > 0
    assert "&lt;script&gt;" in markup and "<script" not in markup
    assert "constant-velocity" in repr(results)


def test_the_learned_models_are_there(swap):
    crowd = pd.concat(swap.assign(agent=swap.agent + f"-{i}", time=swap.time + 10 * i) for i in range(20))
    manifest = {"models": {"lstm": {"train": ["a"], "epochs": 1}}, "metrics": {"forecast": {}}}
    results = crowdlab.run(manifest, datasets={"a": crowd, "b": swap})
    assert "train" in set(results.stages.kind)
    assert 0 < value(results, "ade", dataset="b") < 20


def test_the_command_has_the_version_of_the_crate_and_its_exit_codes_and_needs_no_numpy():
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
    assert command("--version").stdout.split() == ["crowdlab", version]
    assert crowdlab.__version__ == version
    assert "absent.toml" in command("run", "absent.toml", status=2).stderr
    imports = subprocess.run(
        [sys.executable, "-Ximporttime", "-m", "crowdlab", "models"], capture_output=True, text=True
    )
    assert "orca" in imports.stdout
    assert "crowdlab._native" in imports.stderr and "numpy" not in imports.stderr


def test_every_public_name_is_there_and_has_a_docstring():
    assert all(getattr(crowdlab, name).__doc__ for name in crowdlab.__all__)
    assert (Path(crowdlab.__file__).parent / "py.typed").exists()
