"""Programs that were written against a release go on working. Only ever add to this file."""

import dataclasses
import inspect
import shutil
import subprocess
import sys

import crowdlab
import pytest
from conftest import ROOT

RELEASE = ROOT / "tests/released/v1-floors"

PARAMETERS = {
    "run": "manifest datasets models cache out jobs set only force offline allow_commands progress",
    "read": "path keys",
    "to_pedpy": "table where",
    "Error": "text problems results",
    "Forecaster": "function",
}
FIELDS = {
    "Batch": "parameters dt velocity preferred to_goal offsets velocities present wall_away wall_distance wall_present",
    "Windows": "parameters dt observed seen predict samples seed",
    "Problem": "kind cause help stage file line",
    "Figure": "name caption svg pdf",
}


def test_a_users_script_prints_what_it_did():
    shutil.copy(RELEASE / "a.csv", ".")
    done = subprocess.run([sys.executable, RELEASE / "script.py"], capture_output=True, text=True)
    assert done.stdout == (RELEASE / "script.txt").read_text(), done.stderr


@pytest.mark.parametrize("name", PARAMETERS)
def test_a_call_needs_no_new_argument(name):
    parameters = inspect.signature(getattr(crowdlab, name)).parameters
    released = PARAMETERS[name].split()
    assert [key for key in parameters if key in released] == released
    assert all(parameters[key].default is not inspect.Parameter.empty for key in parameters.keys() - released)


@pytest.mark.parametrize("name", FIELDS)
def test_a_record_begins_with_its_released_fields(name):
    released = FIELDS[name].split()
    assert [field.name for field in dataclasses.fields(getattr(crowdlab, name))][: len(released)] == released


def test_results_have_their_released_members():
    members = "metrics series observed trajectories published stages figures warnings arrow to_pedpy"
    assert set(members.split()) <= set(dir(crowdlab.Results))
    assert issubclass(crowdlab.Caution, UserWarning) and callable(crowdlab.Figure.save)
    assert crowdlab.__version__.count(".") == 2


def test_the_released_weights_give_the_same_error():
    metrics = crowdlab.run(RELEASE / "weights.toml").metrics
    assert metrics.query("quantity == 'ade'").value.item() == pytest.approx(0.327265, abs=1e-6)
