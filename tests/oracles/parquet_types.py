"""Writes one walk to Parquet files with pyarrow, in many column types and codecs."""

from datetime import date
from decimal import Decimal

import pyarrow as pa
from pyarrow import parquet

STEPS = range(6)
PLAIN = {
    "id": pa.array([7] * 6),
    "time": pa.array([float(step) for step in STEPS]),
    "x": pa.array([step * 0.75 - 1 for step in STEPS]),
    "y": pa.array([2.0] * 6),
}
CHANGES = {
    "small": {
        "id": pa.array([7] * 6, pa.uint8()),
        "time": pa.array(STEPS, pa.int16()),
        "x": PLAIN["x"].cast("float32"),
    },
    "category": {"id": pa.array(["7"] * 6).dictionary_encode()},
    "decimal": {"x": pa.array([Decimal(75 * step - 100) / 100 for step in STEPS], pa.decimal128(20, 4))},
    "nested": {"tags": pa.array([[1, 2]] * 6), "seen": pa.array(STEPS, pa.timestamp("s"))},
    "duration": {"time": pa.array([step * 10**9 for step in STEPS], pa.duration("ns"))},
    "timestamp": {"time": pa.array([step * 10**9 for step in STEPS], pa.timestamp("ns"))},
    "zoned": {"time": pa.array([step * 10**3 for step in STEPS], pa.timestamp("ms", tz="Europe/Berlin"))},
    "clock": {"time": pa.array([step * 10**6 for step in STEPS], pa.time64("us"))},
    "tenths": {"time": pa.array([Decimal(step) for step in STEPS], pa.decimal128(5, 1))},
    "dated": {"recording": pa.array([date(2024, 3, 1)] * 6)},
}


def main() -> None:
    for name, changes in CHANGES.items():
        columns = {key: column for key, column in changes.items() if key not in PLAIN} | PLAIN | changes
        parquet.write_table(pa.table(columns), f"{name}.parquet", row_group_size=4)
    for codec in ["none", "gzip", "brotli", "lz4", "zstd"]:
        parquet.write_table(pa.table(PLAIN), f"{codec}.parquet", compression=codec, data_page_version="2.0")
    both = pa.concat_tables([pa.table(PLAIN), pa.table(PLAIN | {"id": [8] * 6, "y": [4.0] * 6})])
    parquet.write_to_dataset(both, "partitions.parquet", partition_cols=["id"])


if __name__ == "__main__":
    main()
