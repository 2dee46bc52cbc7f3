"""Reproducible comparisons of pedestrian models with recorded trajectories.

>>> frame = crowdlab.read("run.txt", fps=16, unit="cm")
>>> study = {"version": 2, "models": {"orca": {}, "constant-velocity": {}}, "metrics": {"displacement": {}}}
>>> crowdlab.run(study, datasets={"corridor": frame}).metrics
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import Caution, Error, Problem
from ._native import __version__

if TYPE_CHECKING:
    from ._batches import Batch, Forecaster, Windows
    from ._pedpy import to_pedpy
    from ._results import Figure, Results
    from ._run import read, run

__all__ = [
    "Batch",
    "Caution",
    "Error",
    "Figure",
    "Forecaster",
    "Problem",
    "Results",
    "Windows",
    "__version__",
    "read",
    "run",
    "to_pedpy",
]

# These need NumPy or pandas, which the command should not have to wait for.
_LAZY = {
    "_batches": ["Batch", "Forecaster", "Windows"],
    "_pedpy": ["to_pedpy"],
    "_results": ["Figure", "Results"],
    "_run": ["read", "run"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _LAZY.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
