"""Tables in and out, as the buffers of Arrow arrays."""

import numbers
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ._errors import bad_input

if TYPE_CHECKING:
    from ._native import _Buffers

_TYPES = {"float": np.float64, "integer": np.int64, "boolean": np.bool_, "text": np.uint32}
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def to_arrow(columns: "list[_Buffers]") -> pa.Table:
    arrays = {}
    for name, kind, values, nulls, dictionary in columns:
        array = pa.array(np.frombuffer(values, _TYPES[kind]), mask=np.frombuffer(nulls, np.bool_))
        arrays[name] = pa.array(dictionary, pa.large_string()).take(array) if kind == "text" else array
    return pa.table(arrays)


def from_table(name: str, table: Any) -> "list[_Buffers]":
    """`name` is the dataset's, for errors."""
    if hasattr(table, "frame_rate") and isinstance(getattr(table, "data", None), pd.DataFrame):
        rows = table.data
        table = pd.DataFrame({"agent": rows["id"], "time": rows["frame"] / table.frame_rate, "x": rows.x, "y": rows.y})
    if isinstance(table, pd.DataFrame):
        return list(_from_pandas(table))
    if not (hasattr(table, "__arrow_c_stream__") or isinstance(table, Mapping)):
        raise bad_input(
            f"datasets[{name!r}] is a {type(table).__name__}, and no table",
            "give a table of pandas, polars or pyarrow, or PedPy's TrajectoryData; crowdlab.read makes one of a file",
        )
    try:
        table = pa.table(dict(table) if isinstance(table, Mapping) else table)
    except (TypeError, ValueError) as error:
        raise bad_input(
            f"datasets[{name!r}] is no table: {error}", "give columns of one length; settings belong in the manifest"
        ) from None
    return [_buffers(heading, column) for heading, column in zip(table.column_names, table.columns, strict=True)]


def _from_pandas(frame: pd.DataFrame) -> "Iterator[_Buffers]":
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    for heading, values in [*((name, frame.index.get_level_values(name)) for name in levels), *frame.items()]:
        try:
            array = pa.array(values, from_pandas=True)
        except (TypeError, ValueError, OverflowError, NotImplementedError):
            if not all(isinstance(value, str | numbers.Real) for value in values.dropna()):
                yield str(heading), "unreadable", b"", b"", ["Python objects"]
                continue
            array = pa.array(values.astype("string"))
        yield _buffers(str(heading), array)


def _buffers(name: str, array: pa.Array | pa.ChunkedArray) -> "_Buffers":
    if isinstance(array, pa.ChunkedArray):
        array = pa.concat_arrays(array.chunks) if array.num_chunks else pa.array([], array.type)
    if pa.types.is_dictionary(array.type):
        array = _without_views(array.dictionary).take(array.indices)
    kind, values, dictionary = _values(_without_views(array))
    return name, kind, values.tobytes(), array.is_null().to_numpy(zero_copy_only=False).tobytes(), dictionary


def _without_views(array: pa.Array) -> pa.Array:
    """polars gives text in a layout that few of pyarrow's functions take."""
    return array.cast(pa.large_string()) if str(array.type) == "string_view" else array


def _values(array: pa.Array) -> tuple[str, np.ndarray[Any, Any], list[str]]:
    """Each type is read as it is from a Parquet file."""
    kind, types = array.type, pa.types
    if types.is_float16(kind) or types.is_float32(kind):
        return "single", array.to_numpy(zero_copy_only=False).astype(np.float32), []
    if types.is_float64(kind) or types.is_decimal(kind):
        return "float", array.to_numpy(zero_copy_only=False).astype(np.float64), []
    if types.is_boolean(kind):
        return "boolean", array.fill_null(False).to_numpy(zero_copy_only=False), []
    if types.is_integer(kind) and (whole := array.fill_null(0).to_numpy()).max(initial=0) < 2**63:
        return "integer", whole.astype(np.int64), []
    if types.is_timestamp(kind) or types.is_duration(kind) or types.is_time(kind):
        ticks = array.view(pa.int32() if types.is_time32(kind) else pa.int64()).fill_null(0).to_numpy().astype(np.int64)
        count = _PER_SECOND[kind.unit]
        # Whole seconds are parted first, since nanoseconds since 1970 have more digits than a float.
        seconds = np.where(np.abs(ticks) < 2**53, ticks / count, ticks // count + ticks % count / count)
        return "seconds", np.where(array.is_null().to_numpy(zero_copy_only=False), np.nan, seconds), []
    try:
        encoded = array.cast(pa.large_string()).dictionary_encode()
    except (ValueError, NotImplementedError):
        return "unreadable", np.empty(0), [f"values of the type {kind}"]
    return "text", encoded.indices.fill_null(0).to_numpy().astype(np.uint32), encoded.dictionary.to_pylist()
