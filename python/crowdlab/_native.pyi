from collections.abc import Callable
from typing import TypeAlias, TypedDict, final

__version__: str

# A name, a kind, the values, a byte for each row that says whether it is null, and a dictionary.
_Buffers: TypeAlias = tuple[str, str, bytes, bytes, list[str]]
# From a function's name, a header in JSON and numbers, to numbers or else what went wrong.
_Dispatch: TypeAlias = Callable[[str, str, bytearray], bytes | str]

class _Request(TypedDict):
    path: str
    values: str | None
    datasets: list[tuple[str, list[_Buffers]]]
    functions: list[tuple[str, str, bool]]
    settings: list[tuple[str, str]]
    cache: str | None
    out: str | None
    jobs: int | None
    only: list[str]
    force: bool
    offline: bool
    allow_commands: bool

class Failure(Exception):
    """Its arguments are the text, the fields of each problem, and `Results` or None."""

@final
class Results:
    def tables(self) -> str: ...
    def warnings(self) -> list[str]: ...
    def columns(self, name: str, dispatch: _Dispatch) -> list[_Buffers]: ...
    def html(self, dispatch: _Dispatch) -> str: ...
    def figures(self, dispatch: _Dispatch) -> list[tuple[str, str, str, bytes]]: ...

def execute(request: _Request, dispatch: _Dispatch, show: Callable[[int, int, str, float | None], None]) -> Results: ...
def command(arguments: list[str], relaunch: list[str]) -> int: ...
def toml_value(json: str) -> str: ...
