import subprocess
import sys
from pathlib import Path

import crowdlab
import pytest

ROOT = Path(__file__).parents[2]
COMMAND = Path(sys.executable).with_name("crowdlab")


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    """An empty working folder but for `swap.csv`, in which two people pass each other."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CROWDLAB_CACHE", raising=False)
    (tmp_path / "swap.csv").write_bytes((ROOT / "experiments/data/swap.csv").read_bytes())
    return tmp_path


@pytest.fixture
def swap():
    return crowdlab.read("swap.csv", unit="m")


def study(**tables):
    return {"datasets": {"swap": {"path": "swap.csv", "unit": "m"}}, "metrics": {"displacement": {}}, **tables}


def command(*arguments, status=0):
    done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def value(results, quantity, **where):
    rows = results.metrics[results.metrics.quantity == quantity]
    for key, wanted in where.items():
        rows = rows[rows[key] == wanted]
    return rows.value.item()


def ran(results):
    return results.stages.query("status == 'ran'").id.tolist()


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
