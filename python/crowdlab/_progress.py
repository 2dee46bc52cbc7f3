"""A progress bar, in a notebook or on a terminal."""

import html
import shutil
import sys
import time
from typing import Any

_WIDTH = 20


class Bar:
    """`wanted` is None for a bar wherever someone may be watching."""

    def __init__(self, wanted: bool | None) -> None:
        self._began = time.monotonic()
        self._counts = (0, 0)
        self._shown = ""
        self._output = _notebook_output() if wanted is not False else None
        self._is_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._prints = self._output is None and (self._is_terminal if wanted is None else wanted)

    def __call__(self, finished: int, total: int, activity: str, seconds_left: float | None) -> None:
        self._counts = finished, total
        text = f"{finished}/{total} stages, {time.monotonic() - self._began:.0f} s"
        if seconds_left is not None and seconds_left >= 1:
            text += (
                f", about {seconds_left:.0f} s left"
                if seconds_left < 120
                else f", about {seconds_left / 60:.0f} min left"
            )
        text = f"{text}  {activity}".rstrip()
        if text == self._shown:
            return
        self._shown = text
        if self._output is not None:
            markup = f'<progress value="{finished}" max="{max(total, 1)}"></progress> {html.escape(text)}'
            self._output.update({"text/html": markup, "text/plain": text}, raw=True)
        elif self._prints:
            line = f"[{'#' * (_WIDTH * finished // max(total, 1)):{_WIDTH}}] {text}"
            if self._is_terminal:
                line = f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K"
            print(line, end="" if self._is_terminal else "\n", file=sys.stderr, flush=True)

    def close(self) -> None:
        self(*self._counts, "", None)
        if self._prints and self._is_terminal:
            print(file=sys.stderr)


def _notebook_output() -> Any:
    """An output that can be replaced. It needs no widgets, and so no extension."""
    ipython = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        return None
    return ipython.display.display({"text/plain": "reading the manifest"}, raw=True, display_id=True)
