"""How the job reads files in place, and keeps what it makes."""

import json
import re
from collections.abc import Sequence
from itertools import count
from urllib.parse import unquote

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as sf
from pyspark.sql.types import StructType
from spec import File, ScanSpec


def no_glob(path: str) -> str:
    """Hadoop takes every path that it reads for a glob."""
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path) if "\\" not in path else path


def path_key(address: str) -> str:
    """What an address keeps of itself in `_metadata.file_path`, once that is unquoted."""
    return re.sub(r"^file:/*|^/", "", address.replace("\\", "/"))


class Store:
    """Keeps results as Parquet in the job's folder, since serverless compute has no cache."""

    def __init__(self, spark: SparkSession, folder: str) -> None:
        self.spark, self.folder, self.numbers = spark, folder, count(1)

    def new_folder(self, name: str) -> tuple[str, str]:
        own = f"{name}-{next(self.numbers)}"
        return own, f"{self.folder}/{own}"

    def keep(self, frame: DataFrame, name: str) -> tuple[str, DataFrame]:
        own, path = self.new_folder(name)
        writer = frame.write.option("datetimeRebaseMode", "CORRECTED")
        writer.parquet(path, mode="overwrite", compression="snappy")
        return own, self.spark.read.schema(frame.schema).parquet(no_glob(path))

    def table(self, rows: Sequence[tuple[object, ...]], schema: str) -> DataFrame:
        """A small table for a join, made in SQL so that no Python worker need start for it."""
        names = [column.split()[0] for column in schema.split(", ")]
        text = json.dumps([dict(zip(names, row, strict=True)) for row in rows])
        rows_of = sf.inline(sf.from_json(sf.lit(text), f"array<struct<{schema}>>"))
        return sf.broadcast(self.spark.range(1, numPartitions=1).select(rows_of))

    def pieces(self, paths: list[str], separator: str) -> DataFrame:
        """Files cut at each of one byte. The pieces keep their bytes, whether UTF-8 or not."""
        reader = self.spark.read.options(lineSep=separator, recursiveFileLookup=True)
        return reader.text([no_glob(path) for path in dict.fromkeys(paths)]).select(
            sf.col("_metadata.file_path").alias("key"),
            sf.col("_metadata.file_block_start").alias("block"),
            sf.monotonically_increasing_id().alias("seq"),
            sf.col("value").alias("raw"),
        )


def by_path(files: list[File]) -> dict[str, list[File]]:
    found: dict[str, list[File]] = {}
    for file in files:
        found.setdefault(path_key(file.spec["path"]), []).append(file)
    return found


def text_sql(text: str | None) -> str:
    """Text as SQL, with nothing in it that Spark could read as an escape or a variable."""
    return "CAST(NULL AS STRING)" if text is None else f"CAST(X'{text.encode().hex()}' AS STRING)"


def per_file(values: dict[int, object], file: str = "file") -> Column:
    """Each file's own SQL value. A constant where all agree, which spares Spark a branch."""
    first, *others = dict.fromkeys(str(value) for value in values.values())
    if not others:
        return sf.expr(first)
    low = min(values)
    items = (str(values.get(id_, first)) for id_ in range(low, max(values) + 1))
    return sf.expr(f"array({', '.join(items)})[{file} - {low}]")


def with_file_values(scan: ScanSpec, files: list[File], rows: DataFrame) -> DataFrame:
    """Adds what differs from file to file: its switches, and what its path gives."""
    columns: dict[str, dict[int, object]] = {}
    for rule in scan["switches"]:
        columns[f"__ld_switch_{rule['name']}"] = {
            file.id: rule["name"] in file.switches for file in files
        }
    for name in files[0].spec["values"]:
        columns[name] = {file.id: text_sql(file.spec["values"][name]) for file in files}
    return rows.withColumns(
        {name: per_file(values, "__ld_file") for name, values in columns.items()}
    )


def parquet_records(store: Store, scan: ScanSpec, files: list[File]) -> DataFrame:
    parquet = scan["parquet"] or {}
    schema = StructType.fromJson(parquet["schema"])
    reader = store.spark.read.schema(schema).options(recursiveFileLookup=True, **parquet["options"])
    rows = reader.parquet(*dict.fromkeys(no_glob(file.spec["path"]) for file in files)).select(
        sf.col("_metadata.file_path").alias("__ld_key"),
        (sf.col("_metadata.row_index") + 1).alias("__ld_row"),
        sf.lit(False).alias("__ld_garbled"),
        *(
            sf.col("`" + name.replace("`", "``") + "`").alias(f"__ld_field{position}")
            for position, name in enumerate(schema.names)
        ),
    )
    paths = by_path(files)
    keys = [row[0] for row in rows.select("__ld_key").distinct().collect()]
    ids = [(key, file.id) for key in keys for file in paths[path_key(unquote(key))]]
    return rows.join(store.table(ids, "__ld_key string, __ld_file int"), "__ld_key")
