"""Calls the user's functions on behalf of a run."""

import json
import secrets
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _batches
from ._batches import Batch, Forecaster
from ._errors import bad_input
from ._fingerprint import Unhashable, fingerprint

Model = Callable[[Batch], ArrayLike] | Forecaster


class Functions:
    """The models of one run, each with the fingerprint that its results are cached under."""

    def __init__(self, models: Mapping[str, Model]) -> None:
        self.models = dict(models)
        self.fingerprints: dict[str, str] = {}
        self.warnings: list[str] = []
        self.raised: Exception | None = None
        self._to_verify: set[str] = set()
        for name, model in self.models.items():
            if not callable(model):
                raise bad_input(
                    f"models[{name!r}] is a {type(model).__name__}, and no function",
                    "give a function of a batch; settings and built-in models belong in the manifest",
                )
            try:
                self.fingerprints[name] = fingerprint(model)
            except Unhashable as reason:
                self.warnings.append(f"the model `{name}` is computed anew in every run, because {reason}")

    def declared(self) -> list[tuple[str, str, bool]]:
        """What cannot be hashed gets a fingerprint that no other run has."""
        return [
            (name, self.fingerprints.get(name) or secrets.token_hex(32), isinstance(model, Forecaster))
            for name, model in self.models.items()
        ]

    def resume(self) -> None:
        """To be called before work that follows the run. The functions may have been edited since."""
        self.raised = None
        self._to_verify = set(self.models)

    def dispatch(self, name: str, header: str, numbers: bytearray) -> bytes | str:
        """Gives the function's answer, or else text that goes on from "the function `name`"."""
        if name in self._to_verify and not self._is_unchanged(name):
            return "may have changed since the run, whose results have left the cache; run again"
        self._to_verify.discard(name)
        try:
            return _call(self.models[name], json.loads(header), np.frombuffer(numbers))
        except Exception as exception:
            self.raised = self.raised or exception
            frames = [frame for frame in traceback.extract_tb(exception.__traceback__) if frame.filename != __file__]
            what = "".join(traceback.format_exception_only(exception))
            return f"raised {what}{''.join(traceback.format_list(frames))}".rstrip()

    def _is_unchanged(self, name: str) -> bool:
        try:
            return fingerprint(self.models[name]) == self.fingerprints.get(name)
        except Unhashable:
            return False


def _call(model: Model, header: dict[str, Any], numbers: _batches.Array) -> bytes | str:
    n = header["walkers"]
    shapes: list[tuple[int, ...]]
    if isinstance(model, Forecaster):
        steps = header["predict"]
        shapes = [(n, header["samples"], steps, 2), (n, steps, 2), (n, 1, steps, 2)]
        wanted = f"positions of the shape (n, samples, predict, 2) = {shapes[0]}"
        with _seeded_torch(header["seed"]):
            given: Any = model.function(_batches.windows(header, numbers))
    else:
        shapes = [(n, 2)]
        wanted = f"velocities of the shape (n, 2) = {shapes[0]}"
        given = model(_batches.batch(header, numbers))
    if hasattr(given, "detach"):
        given = given.detach().cpu().double()
    answer = np.asarray(given)
    if answer.dtype.kind not in "fiu":
        what = f"values of the type {answer.dtype}" if answer.ndim else repr(given)[:40]
        return f"gave {what}, where {wanted} were due"
    if answer.shape not in shapes:
        return f"gave the shape {answer.shape}, where {wanted} were due"
    return answer.astype(np.float64, copy=False).tobytes()


@contextmanager
def _seeded_torch(seed: int) -> Iterator[None]:
    """Networks draw from PyTorch's global generator, and moments are asked for in no fixed order."""
    generator = getattr(sys.modules.get("torch"), "default_generator", None)
    if generator is None:
        yield
        return
    state = generator.get_state()
    generator.manual_seed(seed)
    try:
        yield
    finally:
        generator.set_state(state)
