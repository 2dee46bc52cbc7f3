import os
from pathlib import Path

import pytest
from conftest import command, files


@pytest.mark.skipif("SLURM_CONF" not in os.environ, reason="needs Slurm: run it under .ci/with-slurm")
def test_the_installed_command_computes_on_slurm():
    Path("m.toml").write_text(
        "datasets.d.path = 'swap.csv'\nmetrics.displacement = {}\nmodels.orca.grid.radius = [0.2, 0.3]"
    )
    Path("crowdlab.py").write_text("raise SystemExit('the working folder was searched for crowdlab')")
    assert "arrays 1" in command("run", "m.toml", "--executor", "slurm", "--out", "there").stderr
    command("run", "m.toml", "--cache", "another", "--out", "here")
    assert files("there") == files("here")
