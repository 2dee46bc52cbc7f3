"""Editing a cell never gives a stale result, and running it again unchanged costs nothing."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

import crowdlab
import pytest
from conftest import ran, study, value

# In each cell the function multiplies the desired velocity by GAIN, which it reaches in another way.
CELLS = {
    "constant": "def step(b): return GAIN * b.preferred",
    "global": "g = GAIN\ndef step(b): return g * b.preferred",
    "default": "def step(b, g=GAIN): return g * b.preferred",
    "keyword default": "def step(b, *, g=GAIN): return g * b.preferred",
    "closure": "step = (lambda g: lambda b: g * b.preferred)(GAIN)",
    "attribute": "def step(b): return step.g * b.preferred\nstep.g = GAIN",
    "helper": "def g(n): return g(n - 1) if n else GAIN\ndef step(b): return g(2) * b.preferred",
    "comprehension": "g = GAIN\ndef step(b): return [[g * v for v in row] for row in b.preferred]",
    "containers": "g = {'a': [({GAIN},)], 'b': {'x', 'y', 'z'}}\ndef step(b): return max(g['a'][0][0]) * b.preferred",
    "large array": "g = np.ones(10**5)\ng[5000] = GAIN\ndef step(b): return g[5000] * b.preferred",
    "data frame": "import pandas\ng = pandas.DataFrame({'g': [GAIN], 'n': 'a'})\nstep = lambda b: g.g[0] * b.preferred",
    "partial": "step = functools.partial(lambda b, g: g * b.preferred, g=GAIN)",
    "cached helper": "@functools.cache\ndef g(): return GAIN\ndef step(b): return g() * b.preferred",
    "named as NumPy's": "step = functools.wraps(np.sum)(lambda b: GAIN * b.preferred)",
    "library decorator": "@np.errstate(all='ignore')\ndef step(b): return GAIN * b.preferred",
    "vectorized": "g = np.vectorize(lambda v: GAIN * v)\ndef step(b): return g(b.preferred)",
    "bound builtin": "g = {1: GAIN}.get\ndef step(b): return g(1) * b.preferred",
    "instance": "class M:\n def __call__(s, b): return s.g * b.preferred\nstep = M()\nstep.g = GAIN",
    "slots": "class M:\n __slots__ = 'g'\n def f(s, b): return s.g * b.preferred\nm = M()\nm.g = GAIN\nstep = m.f",
    "base": "class A:\n g = GAIN\nclass B(A):\n def __call__(s, b): return super().g * b.preferred\nstep = B()",
    "property": "class M:\n @property\n def g(s): return GAIN\nm = M()\ndef step(b): return m.g * b.preferred",
    "unpickled": "class M:\n def __getstate__(s): pass\nm = M()\nm.g = GAIN\nstep = lambda b: m.g * b.preferred",
    "dataclass": "@dataclasses.dataclass\nclass C:\n g: float = GAIN\ndef step(b): return C().g * b.preferred",
    "named tuple": "class C(typing.NamedTuple):\n g: float\nc = C(GAIN)\ndef step(b): return c.g * b.preferred",
    "enum": "class E(enum.Enum):\n G = GAIN\ndef step(b): return E.G.value * b.preferred",
    "named constant": "g = {typing.NoReturn: GAIN}\ndef step(b): return g[typing.NoReturn] * b.preferred",
    "namespace": "c = types.SimpleNamespace(g=GAIN)\ndef step(b): return c.g * b.preferred",
    "set in a package": "np.linalg.my_gain = GAIN\ndef step(b): return np.linalg.my_gain * b.preferred",
    "environment": "os.environ['MY_GAIN'] = 'GAIN'\ndef step(b): return float(os.getenv('MY_GAIN')) * b.preferred",
    "file": "np.save('g.npy', GAIN)\ndef step(b): return np.load('g.npy') * b.preferred",
    "folder": "np.save('sub/g.npy', GAIN)\nd = Path('sub')\nstep = lambda b: np.load(d / 'g.npy') * b.preferred",
    "module": "m = module('G = GAIN')\ndef step(b): return getattr(m, 'G') * b.preferred",
    "import within": "module('G = GAIN')\ndef step(b):\n from my_module import G\n return G * b.preferred",
    "module's function": "g = module('G = GAIN\\ndef g(): return G').g\ndef step(b): return g() * b.preferred",
}

UNHASHABLE = {
    "generator": "g = (GAIN for _ in iter(int, 1))\ndef step(b): return next(g) * b.preferred",
    "eval": "g = GAIN\ndef step(b): return eval('g') * b.preferred",
    "globals": "g = GAIN\ndef step(b): return globals()['g'] * b.preferred",
    "ufunc": "g = np.frompyfunc(lambda v: GAIN * v, 1, 1)\ndef step(b): return g(b.preferred).astype(float)",
    "ctypes": "import ctypes\ng = ctypes.pointer(ctypes.c_double(GAIN))\ndef step(b): return g[0] * b.preferred",
}

PRELUDE = "import dataclasses, enum, functools, os, types, typing\nimport numpy as np\nfrom pathlib import Path\n"


@pytest.fixture
def define(monkeypatch, workspace):
    monkeypatch.syspath_prepend(workspace)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("MY_GAIN", "")
    Path("sub").mkdir()

    def module(source):
        Path("my_module.py").write_text(source)
        sys.modules.pop("my_module", None)
        importlib.invalidate_caches()
        return importlib.import_module("my_module")

    def define(cell, gain, blank_lines=0):
        names = {"__name__": "__main__", "module": module}
        source = PRELUDE + "\n" * blank_lines + cell.replace("MY_GAIN", "MY_G").replace("GAIN", str(gain))
        exec(compile(source.replace("MY_G", "MY_GAIN"), f"cell-{blank_lines}", "exec"), names)
        return names["step"]

    return define


def score(step):
    return crowdlab.run(study(), models={"mine": step})


@pytest.fixture
def expected():
    results = crowdlab.run(study(), models={"a": lambda b: 0.5 * b.preferred, "b": lambda b: 0.75 * b.preferred})
    return {0.5: value(results, "ade", model="a"), 0.75: value(results, "ade", model="b")}


@pytest.mark.parametrize("cell", CELLS.values(), ids=CELLS)
def test_an_edit_is_noticed_and_undoing_it_is_free(define, expected, cell):
    assert expected[0.5] != expected[0.75]
    for gain in expected:
        assert value(score(define(cell, gain)), "ade") == expected[gain]
    assert ran(score(define(cell, 0.5, blank_lines=3))) == []


@pytest.mark.parametrize("cell", UNHASHABLE.values(), ids=UNHASHABLE)
def test_what_cannot_be_hashed_runs_every_time_and_says_so(define, expected, cell):
    for gain in (0.5, 0.75, 0.75):
        with pytest.warns(crowdlab.Caution, match="`mine` is computed anew"):
            results = score(define(cell, gain))
        assert value(results, "ade") == expected[gain]
        assert "simulate:swap/mine/free" in ran(results)
        assert "computed anew" in results.warnings[0]


def test_a_variable_that_the_function_does_not_use_is_not_in_its_key(define):
    score(define(CELLS["global"] + "\nother = 1", 0.5))
    assert ran(score(define(CELLS["global"] + "\nother = iter(lambda: 0, 1)", 0.5))) == []


def test_the_seed_of_numpy_s_global_generator_is_in_the_key(define):
    cell = "np.random.seed(GAIN)\ndef step(b): return b.preferred + np.random.normal(size=b.preferred.shape)"
    assert value(score(define(cell, 1)), "ade") != value(score(define(cell, 2)), "ade")


def test_another_process_finds_the_results():
    cell = PRELUDE + CELLS["containers"].replace("GAIN", "0.5")
    script = f"{cell}\nimport crowdlab\nprint(set(crowdlab.run({study()}, models={{'m': step}}).stages.status))"
    statuses = [
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}, text=True)
        for seed in "12"
    ]
    assert statuses == ["{'ran'}\n", "{'cached'}\n"]


def test_a_lost_result_is_computed_again_unless_the_function_has_changed():
    gain = [0.5]
    first, second, third = (score(lambda batch: gain[0] * batch.preferred) for _ in range(3))
    expected = first.trajectories
    Path(".crowdlab-cache").rename("gone")
    assert second.trajectories.equals(expected)
    Path(".crowdlab-cache").rename("gone too")
    gain[0] = 0.75
    with pytest.raises(crowdlab.Error, match="may have changed since the run"):
        third.arrow("trajectories")
