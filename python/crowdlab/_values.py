"""Python's values as those of a manifest."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from ._errors import bad_input

MAX_DEPTH = 32

Points = Sequence[Sequence[float]]


def plain(value: Any, place: str, depth: int = 0) -> object:
    """What JSON can hold. A key whose value is None is left out. `place` is the value's key, for errors."""
    if depth > MAX_DEPTH:
        raise bad_input(f"`{place}` is nested more than {MAX_DEPTH} deep", "see whether it contains itself")
    # PedPy wraps Shapely's shapes.
    if type(value).__module__.startswith("pedpy."):
        value = getattr(value, "polygon", getattr(value, "line", value))
    if hasattr(value, "__geo_interface__"):
        value = _shape(value.__geo_interface__, place)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise bad_input(f"`{place}` is {value}", "give a finite number")
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        within = f"{place}." if place else ""
        return {str(key): plain(item, f"{within}{key}", depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item, f"{place}[{index}]", depth + 1) for index, item in enumerate(value)]
    if hasattr(value, "columns"):
        help = "give tables as crowdlab.run(..., datasets={name: table})"
    elif callable(value):
        help = "give functions as crowdlab.run(..., models={name: function})"
    else:
        help = "use numbers, text, paths, lists, dicts, NumPy arrays and Shapely's shapes"
    raise bad_input(f"`{place}` is a {type(value).__name__}, which a manifest cannot hold", help)


def _shape(shape: Mapping[str, Any], place: str) -> object:
    """Points where they are enough, since every key takes those. Else well-known text, which regions take."""
    if shape["type"] == "Point":
        return shape["coordinates"][:2]
    if shape["type"] in ("LineString", "LinearRing", "MultiPoint"):
        return [point[:2] for point in shape["coordinates"]]
    if shape["type"] == "MultiLineString":
        return [[point[:2] for point in line] for line in shape["coordinates"]]
    polygons = [rings for rings in _polygons(shape, place) if rings]
    if not polygons:
        raise bad_input(f"`{place}` is an empty shape", "give a polygon with an area")
    if len(polygons) == 1 and len(polygons[0]) == 1:
        return [point[:2] for point in polygons[0][0][:-1]]
    return "MULTIPOLYGON " + _listed([_listed([_ring(ring) for ring in rings]) for rings in polygons])


def _polygons(shape: Mapping[str, Any], place: str) -> list[Sequence[Points]]:
    if shape["type"] == "Polygon":
        return [shape["coordinates"]]
    if shape["type"] == "MultiPolygon":
        return list(shape["coordinates"])
    if shape["type"] == "GeometryCollection":
        return [polygon for part in shape["geometries"] for polygon in _polygons(part, place)]
    raise bad_input(f"`{place}` has a {shape['type']} where polygons were due", "give the polygons alone")


def _ring(points: Points) -> str:
    return _listed([f"{float(point[0])!r} {float(point[1])!r}" for point in points])


def _listed(parts: list[str]) -> str:
    return f"({', '.join(parts)})"
