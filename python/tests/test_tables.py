"""Tables and shapes, in and out."""

from pathlib import Path

import crowdlab
import numpy as np
import pandas as pd
import pedpy
import polars as pl
import pyarrow as pa
import pytest
import shapely
from conftest import ran, study, value

ORCA = {"models": {"orca": {}}, "metrics": {"displacement": {}}}


def walk(people=3, frames=40, fps=16):
    """Person i walks along y = i at 1 + i / 10 m/s."""
    rows = [(i, frame, (1 + i / 10) * frame / fps, float(i)) for i in range(1, people + 1) for frame in range(frames)]
    return pd.DataFrame(rows, columns=["id", "frame", "x", "y"])


def test_read_gives_metres_and_seconds_and_leaves_nothing_behind(workspace):
    walk().assign(x=lambda rows: 100 * rows.x, y=lambda rows: 100 * rows.y).to_csv("run [1].csv", index=False)
    frame = crowdlab.read(Path("run [1].csv"), fps=16, unit="cm")
    assert list(frame.columns) == ["dataset", "recording", "agent", "time", "x", "y", "vx", "vy"]
    np.testing.assert_allclose(frame.time, walk().frame / 16)
    np.testing.assert_allclose(frame.vx, 1 + walk().id / 10)
    assert {path.name for path in workspace.iterdir()} == {"run [1].csv", "swap.csv"}


def test_read_says_what_it_assumed_and_asks_for_what_it_cannot():
    with pytest.warns(crowdlab.Caution, match="metres"):
        crowdlab.read("swap.csv")
    walk().to_csv("run.csv", index=False)
    with pytest.raises(crowdlab.Error, match="fps"):
        crowdlab.read("run.csv", unit="m")


FORMS = {
    "pandas": lambda rows: rows,
    "polars": pl.from_pandas,
    "polars categories": lambda rows: pl.from_pandas(rows).with_columns(pl.col("agent").cast(pl.Categorical)),
    "pyarrow in chunks": lambda rows: pa.concat_tables([pa.table(rows).slice(0, 7), pa.table(rows).slice(7)]),
    "dict": lambda rows: {name: rows[name].to_numpy() for name in ("agent", "time", "x", "y")},
    "index": lambda rows: rows.set_index(["agent", "time"]),
    "shuffled": lambda rows: rows.sample(frac=1, random_state=1),
    "nullable": lambda rows: rows.convert_dtypes(),
    "categories": lambda rows: rows.astype({"agent": "category"}),
    "mixed ids": lambda rows: rows.assign(agent=[7 if first else "b" for first in rows.agent == rows.agent[0]]),
    "huge ids": lambda rows: rows.assign(agent=pd.factorize(rows.agent)[0].astype(np.uint64) + np.uint64(2**63)),
    "durations": lambda rows: rows.assign(time=pd.to_timedelta(rows.time, unit="s")),
    "timestamps": lambda rows: rows.assign(time=pd.Timestamp("2024-05-01", tz="CET") + pd.to_timedelta(rows.time, "s")),
    "other objects": lambda rows: rows.assign(point=shapely.points(rows.x, rows.y), list=[[1]] * len(rows)),
    "an empty row": lambda rows: rows.reindex(range(len(rows) + 1)),
    "pedpy": crowdlab.to_pedpy,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_scores_as_its_file_does(swap, form):
    expected = value(crowdlab.run(study(**ORCA)), "ade")
    assert value(crowdlab.run(ORCA, datasets={"d": FORMS[form](swap)}), "ade") == pytest.approx(expected, rel=1e-5)


def test_every_bit_comes_back_and_the_cache_goes_by_content():
    rows = walk().assign(y=lambda rows: rows.y + np.random.default_rng(1).normal(0, 1e-3, len(rows)))
    manifest = {"datasets": {"d": {"fps": 16}}, **ORCA}
    assert crowdlab.run(manifest, datasets={"d": rows}).observed.y.tolist() == rows.y.tolist()
    assert ran(crowdlab.run(manifest, datasets={"d": pl.from_pandas(rows)})) == []
    rows.loc[5, "y"] = np.nextafter(rows.y[5], 9)
    assert "load:d" in ran(crowdlab.run(manifest, datasets={"d": rows}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.drop(columns="x"), "no column is recognised as x"),
        (lambda rows: rows.assign(x="left"), "no number"),
        (lambda rows: rows.assign(x=[object()] * len(rows)), "Python objects"),
        (lambda rows: rows.iloc[:0], "no "),
    ],
)
def test_a_table_that_has_no_trajectories_is_refused(swap, change, message):
    with pytest.raises(crowdlab.Error, match=message):
        crowdlab.run(ORCA, datasets={"d": change(swap)})


def test_pedpy_gets_back_its_ids_frames_and_rate():
    given = pedpy.TrajectoryData(walk().assign(frame=lambda rows: rows.frame + 1001), frame_rate=29.97)
    results = crowdlab.run(ORCA, datasets={"d": given})
    back = results.to_pedpy()
    assert back.frame_rate == 29.97
    pd.testing.assert_frame_equal(back.data[["id", "frame", "x", "y"]], given.data[["id", "frame", "x", "y"]])
    assert set(results.to_pedpy("orca").data.id) == {1, 2, 3}


def test_crowds_that_never_met_are_not_joined_for_pedpy(swap):
    results = crowdlab.run(ORCA, datasets={"a": swap, "b": swap}, set={"models.orca.grid.radius": [0.2, 0.3]})
    with pytest.raises(crowdlab.Error, match="add dataset=..., one of 'a', 'b'"):
        results.to_pedpy()
    with pytest.raises(crowdlab.Error, match="choose from 'orca'"):
        results.to_pedpy("rvo")
    assert len(results.to_pedpy("orca", dataset="b", variant="radius=0.3").data) == len(swap)


def test_a_floor_of_shapes_is_the_floor_of_their_text():
    floor = shapely.box(0, 0, 9, 4).difference(shapely.box(4, 1, 5 + 1 / 3, 3))
    door = shapely.box(8, 0, 9, 4)

    def paths(walkable, exit, start):
        room = {"dt": 0.1, "duration": 20, "walkable": walkable, "exits": [exit], "agents": [{"start": start}]}
        return crowdlab.run({"scenarios": {"room": room}, "models": {"orca": {}}}).trajectories

    expected = paths(shapely.to_wkt(floor, rounding_precision=-1), door.wkt, [1, 2.1])
    assert expected.x.max() > 7.8 and shapely.contains_xy(floor, expected.x, expected.y).all()
    for walkable in (floor, shapely.force_3d(floor), shapely.GeometryCollection([floor]), pedpy.WalkableArea(floor)):
        pd.testing.assert_frame_equal(paths(walkable, door, shapely.Point(1, 2.1)), expected)


def test_pedpy_finds_the_density_that_crowdlab_does_in_its_own_area():
    area = pedpy.MeasurementArea([(0.51, 0), (1.52, 0), (1.52, 4), (0.51, 4)])
    line = pedpy.MeasurementLine([(1, 0), (1, 4)])
    manifest = {"datasets": {"d": {"fps": 16}}, "metrics": {"flow": {"area": area, "line": line}}}
    results = crowdlab.run(manifest, datasets={"d": walk()})
    theirs = pedpy.compute_classic_density(traj_data=results.to_pedpy(), measurement_area=area)
    ours = results.series.query("quantity == 'density'")
    assert theirs.density.max() > 0.5
    np.testing.assert_allclose(ours.value, theirs.density)
