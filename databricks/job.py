"""Lakedrop's Spark job: `job.py SPEC`. The app joins this folder's modules into that one script.

It runs the SQL of a spec that the app wrote, and has no value rules of its own. It writes rows,
rejects and, last, `manifest/`. It uses only what serverless compute allows: no RDDs, no cache.
"""

import json
import math
import re
import sys
from contextlib import suppress
from functools import reduce
from itertools import groupby
from urllib.parse import unquote

from framing import Records
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sf
from spec import VERSION, File, Json, StageSpec
from store import Store, no_glob, parquet_records, path_key, text_sql, with_file_values

MAX_PASSES = 6
HASH_DIGITS, HALF_BITS, STRETCH = 14, 28, 1 << 17
# Spark's own classes of error for a value that an expression cannot take, and for a file.
IN_ROWS = re.compile(r"SQLSTATE: (22|P0001)|\[(FAILED_READ_FILE|PATH_NOT_FOUND|CANNOT_READ_FILE)")
IN_STORAGE = re.compile(r"AbfsRestOperationException|Socket(Timeout)?Exception|OutOfMemoryError")
# Serverless compute refuses these.
OPTIONAL_SETTINGS = {
    # Databricks has moved dates before 1582 by default.
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
    # Java never compiles a method of more bytes, and Spark would put a row's checks in one.
    "spark.sql.codegen.hugeMethodLimit": "8000",
}


def configure(spark: SparkSession) -> None:
    spark.conf.set("spark.sql.session.timeZone", "UTC")
    # ANSI mode is off before Runtime 17, and a user's expression would then overflow silently.
    spark.conf.set("spark.sql.ansi.enabled", "true")
    for name, value in OPTIONAL_SETTINGS.items():
        with suppress(PySparkException):
            spark.conf.set(name, value)


def settle(stage: StageSpec, files: list[File]) -> bool:
    """Sets the switches by the counts, as shared/engines/switches.ts does. True if any changed."""
    changed = False
    for _, own in groupby(files, lambda file: file.spec["run"]):
        delivery = list(own)
        totals: dict[str, float] = {}
        for file in delivery:
            for name, value in file.counts.items():
                if name.startswith("n_"):
                    totals[name] = totals.get(name, 0) + value
        for file in delivery:
            for rule in [] if file.failure else stage["scans"][file.spec["scan"]]["switches"]:
                counts = totals if rule.get("shared") else file.counts
                on, off = (
                    sum(counts.get(f"n_{name}", 0) for name in rule.get(side, []))
                    for side in ("on", "off")
                )
                if "equal" in rule:
                    pairs = [(file.count(a), file.count(b)) for a, b in rule["equal"]]
                    on, off = any(a and math.isclose(a, b, rel_tol=1e-11) for a, b in pairs), 0.5
                if on != off and (on > off) != (rule["name"] in file.switches):
                    file.switches ^= {rule["name"]}
                    changed = True
    return changed


def check(store: Store, stage: StageSpec, files: list[File]) -> list[Json]:
    """Gives each record its verdict, again if counts overturn a guess. Returns the scans' SQL."""
    spark = store.spark
    scans = [
        (scan, [file for file in files if file.spec["scan"] == number])
        for number, scan in enumerate(stage["scans"])
    ]
    readers = [
        (scan, own, None if scan["parquet"] else Records(store, scan, own))
        for scan, own in scans
        if own
    ]
    by_id = {file.id: file for file in files}
    for passes in range(1, MAX_PASSES + 1):
        for scan, own, text in readers:
            records = text.read() if text else parquet_records(store, scan, own)
            with_file_values(scan, own, records).createOrReplaceTempView(scan["views"]["records"])
            _, checked = store.keep(spark.sql(scan["sql"]["checked"]), "_checked")
            checked.createOrReplaceTempView(scan["views"]["checked"])
            for file in own:
                file.counts = {}
            for row in spark.sql(scan["sql"]["tally"]).collect():
                counts = row.asDict().items()
                by_id[row.file].counts = {
                    name: value
                    for name, value in counts
                    if value and value not in (math.inf, -math.inf) and value == value
                }
        if passes == MAX_PASSES or not settle(stage, files):
            break
    return [scan["sql"] for scan, _, _ in readers]


def union_of(spark: SparkSession, queries: list[str]) -> DataFrame:
    return reduce(lambda a, b: a.unionByName(b), map(spark.sql, queries))


def write_rejects(store: Store, rejects: DataFrame) -> list[str]:
    """Returns the parts in order. Spark reads back none that a failed task left."""
    own, path = store.new_folder("rejects")
    rejects.orderBy("file", "row", "element").write.json(path, mode="overwrite")
    parts = store.spark.read.text(no_glob(path)).select("_metadata.file_name").distinct().collect()
    names = sorted((part[0] for part in parts), key=lambda name: int(name.split("-")[1]))
    return [f"{own}/{name}" for name in names]


def write_rows(store: Store, stage: StageSpec) -> Json:
    spark, more, query = store.spark, stage["more"], stage["rows"]
    late = spark.sql(more["fields"]).collect() if more else []
    if more:
        columns = [
            more["column"]
            .replace("$position", str(more["firstPosition"] + at))
            .replace("$name", text_sql(field.folded))
            for at, field in enumerate(late)
        ]
        query = query.replace(more["marker"], "".join(f"{column}, " for column in columns))
    own, rows = store.keep(spark.sql(query), "rows")
    parts = rows.groupBy("run_id", sf.col("_metadata.file_name").alias("name")).count().collect()
    counts: dict[str, int] = {}
    for part in parts:
        counts[part.run_id] = counts.get(part.run_id, 0) + part["count"]
    return {
        "folder": own,
        "parts": sorted({f"{own}/{part.name}" for part in parts}),
        "counts": counts,
        "more": [field.name for field in late],
        "snapshots": [row.asDict() for row in spark.sql(stage["snapshot"]).collect()]
        if stage["snapshot"]
        else [],
    }


def sum_pieces(store: Store, paths: list[str], separator: str) -> dict[str, Json]:
    """The sums that make each file's digest. shared/engines/digest.ts describes them."""
    digits = sf.md5(sf.col("raw").cast("binary")).substr(1, HASH_DIGITS)
    pieces = store.pieces(paths, separator).withColumn(
        "number", sf.conv(digits, 16, 10).cast("long")
    )
    # Halves of each number, summed over short stretches of pieces, fit a long. Decimals are slow.
    number, offset = sf.col("number"), sf.col("seq") % STRETCH
    halves = [sf.shiftright(number, HALF_BITS), number % (1 << HALF_BITS)]
    stretches = pieces.groupBy("key", "block", (sf.col("seq") - offset).alias("start")).agg(
        sf.count("*").alias("pieces"),
        sf.min(offset).alias("first"),
        sf.array(*(sf.sum(half) for half in halves)).alias("plain"),
        sf.array(*(sf.sum(half * offset) for half in halves)).alias("weighted"),
    )
    sums: dict[str, Json] = {}
    for key, own in groupby(sorted(stretches.collect()), lambda row: row.key):
        plain = weighted = before = 0
        for row in own:
            total, by_place = ((high << HALF_BITS) + low for high, low in (row.plain, row.weighted))
            plain += total
            weighted += by_place + (before + 1 - row.first) * total
            before += row.pieces
        sums[path_key(unquote(key))] = {"plain": str(plain), "weighted": str(weighted)}
    return sums


def digests_of(store: Store, wanted: dict[str, Json]) -> dict[str, list[Json | None]]:
    found: dict[str, list[Json | None]] = {}
    for separator in {digest["separator"] for digest in wanted.values()}:
        own = {
            run: digest["paths"]
            for run, digest in wanted.items()
            if digest["separator"] == separator
        }
        sums = sum_pieces(store, [path for paths in own.values() for path in paths], separator)
        found |= {run: [sums.get(path_key(path)) for path in paths] for run, paths in own.items()}
    return found


def transform(store: Store, stage: StageSpec, runs: list[str]) -> Json:
    chosen = set(runs)
    files = [File(spec, set(spec["switches"])) for spec in stage["files"] if spec["run"] in chosen]
    scans = check(store, stage, files)
    union_of(store.spark, [sql["accepted"] for sql in scans]).createOrReplaceTempView(stage["view"])
    rejects = union_of(store.spark, [sql["rejects"] for sql in scans])
    return {
        "files": [file.report() for file in files],
        "rejects": write_rejects(store, rejects)
        if any(file.count("rejected") for file in files)
        else [],
        "digests": digests_of(
            store, {run: one for run, one in stage["digests"].items() if run in chosen}
        ),
        **write_rows(store, stage),
    }


def run_stage(store: Store, stage: StageSpec, runs: list[str]) -> list[Json]:
    """A delivery that makes a query fail is found by halving, and fails alone."""
    try:
        return [transform(store, stage, runs)]
    except Exception as error:
        said = str(error)
        found = IN_ROWS.search(said)
        if not found or IN_STORAGE.search(said):
            raise
        if len(runs) == 1:
            lines = [
                line.strip()
                for line in said.splitlines()
                if not re.match(r"\s+(at |\.\.\. )", line)
            ]
            return [{"failed": runs[0], "error": "\n".join(lines)[:3000]}]
    half = len(runs) // 2
    return run_stage(store, stage, runs[:half]) + run_stage(store, stage, runs[half:])


def main(spec_path: str) -> None:
    spark = SparkSession.builder.getOrCreate()
    configure(spark)
    spec = json.loads(spark.read.text(no_glob(spec_path), wholetext=True).collect()[0][0])
    if spec["version"] != VERSION:
        raise ValueError(
            "Another version of Lakedrop wrote this spec. Deploy its job script with it."
        )
    store, stages = Store(spark, spec["output"]), []
    for stage in spec["stages"]:
        try:
            stages.append(
                run_stage(store, stage, list(dict.fromkeys(file["run"] for file in stage["files"])))
            )
        finally:
            for view in [
                stage["view"],
                *(view for scan in stage["scans"] for view in scan["views"].values()),
            ]:
                spark.catalog.dropTempView(view)
    one_line = spark.range(1, numPartitions=1).select(
        sf.lit(json.dumps({"version": VERSION, "stages": stages}))
    )
    one_line.write.mode("overwrite").text(f"{spec['output']}/manifest")


# No sys.exit: serverless compute has been seen to take even exit code 0 for a failure.
if __name__ == "__main__":
    main(sys.argv[1])
