"""Loads a file into DuckDB with dlt: dlt_load.py ROUTE radio|orders FILE DATABASE SELECT

`default` is the filesystem source with its own readers, which yield Python rows. `arrow` yields
Arrow tables and loads Parquet, which skips dlt's row-by-row normalising. `duckdb` does the same
with the tables that DuckDB's reader gives for SELECT.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dlt

RADIO = {
    "firstName": "firstname",
    "lastName": "lastname",
    "gender": "gender",
    "location": "location",
    "level": "subscription_type",
}
ORDER_HINTS: Any = {
    "amount": {"data_type": "decimal", "precision": 12, "scale": 2},
    "day": {"data_type": "date"},
    "placed": {"data_type": "timestamp", "timezone": False},
}
BLOCK_BYTES = 16 << 20
BATCH_ROWS = 200_000


def default_rows(kind: str, file: Path) -> Any:
    from dlt.sources.filesystem import filesystem, read_csv, read_jsonl

    files = filesystem(bucket_url=str(file.parent), file_glob=file.name)
    if kind == "orders":
        return (files | read_csv()).apply_hints(columns=ORDER_HINTS)
    return (files | read_jsonl()).add_map(lambda row: {new: row[old] for old, new in RADIO.items()})


def arrow_tables(kind: str, file: Path) -> Iterator[Any]:
    import pyarrow as pa
    from pyarrow import csv, json

    if kind == "orders":
        types = {
            "id": pa.int32(),
            "amount": pa.decimal128(12, 2),
            "day": pa.date32(),
            "placed": pa.timestamp("us"),
        }
        yield from csv.open_csv(
            file,
            csv.ReadOptions(block_size=BLOCK_BYTES),
            convert_options=csv.ConvertOptions(column_types=types),
        )
        return
    schema = pa.schema([(name, pa.string()) for name in RADIO])
    wanted = json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
    for batch in json.open_json(file, json.ReadOptions(block_size=BLOCK_BYTES), wanted):
        yield batch.rename_columns(list(RADIO.values()))


def duckdb_tables(select: str, file: str) -> Iterator[Any]:
    import duckdb

    yield from duckdb.connect().execute(select, [file]).fetch_record_batch(BATCH_ROWS)


def main(route: str, kind: str, file: str, database: str, select: str) -> None:
    if route == "duckdb":
        rows = duckdb_tables(select, file)
    else:
        rows = (default_rows if route == "default" else arrow_tables)(kind, Path(file))
    pipeline = dlt.pipeline(
        "bench",
        pipelines_dir=str(Path(database).parent / "dlt"),
        destination=dlt.destinations.duckdb(database),
        dataset_name="main",
    )
    pipeline.run(
        rows,
        table_name="t",
        write_disposition="replace" if kind == "radio" else "append",
        loader_file_format=None if route == "default" else "parquet",
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
