"""Merges a file into DuckDB with dlt: dlt_merge.py delete-insert|scd2 FILE DATABASE

It takes dlt's fast route, Arrow tables loaded as Parquet. For scd2 it is given a row's version, so
that it need not hash the rows.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dlt
import pyarrow as pa
from pyarrow import compute, csv, parquet

TYPES = {
    "id": pa.int64(),
    "seq": pa.int64(),
    "amount": pa.decimal128(12, 2),
    "placed": pa.timestamp("us"),
}


def read(file: str) -> Iterator[Any]:
    if file.endswith(".parquet"):
        yield from parquet.ParquetFile(file).iter_batches(500_000)
    else:
        yield from csv.open_csv(file, convert_options=csv.ConvertOptions(column_types=TYPES))


def changes(strategy: str, file: str) -> Iterator[Any]:
    for batch in read(file):
        table = pa.Table.from_batches([batch])
        if strategy == "scd2":
            parts = [table[name].cast(pa.string()) for name in ("id", "seq")]
            table = table.append_column("version", compute.binary_join_element_wise(*parts, "-"))
        else:
            table = table.append_column("deleted", compute.equal(table["op"], "D"))
        yield table.drop_columns("op")


def hints(strategy: str) -> dict[str, Any]:
    disposition: dict[str, Any] = {"disposition": "merge", "strategy": strategy}
    columns: dict[str, Any] = {"placed": {"data_type": "timestamp", "timezone": False}}
    if strategy != "scd2":
        columns |= {"deleted": {"hard_delete": True}, "seq": {"dedup_sort": "desc"}}
        return {"write_disposition": disposition, "columns": columns, "primary_key": "id"}
    disposition |= {
        "row_version_column_name": "version",
        "validity_column_names": ["_valid_from", "_valid_to"],
    }
    # With a merge key, a key that the file lacks stays current.
    return {"write_disposition": disposition, "columns": columns, "merge_key": "id"}


def main(strategy: str, file: str, database: str) -> None:
    pipeline = dlt.pipeline(
        "bench",
        pipelines_dir=str(Path(database).parent / "dlt"),
        destination=dlt.destinations.duckdb(database),
        dataset_name="main",
    )
    resource = dlt.resource(changes(strategy, file), name="t", **hints(strategy))
    pipeline.run(resource, loader_file_format="parquet")


if __name__ == "__main__":
    main(*sys.argv[1:])
