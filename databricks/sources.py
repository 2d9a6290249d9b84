"""Reads files in place, and gives their records with exact numbers, for the app's SQL to take apart.

Spark's text reader gives no line numbers. So lines are written once with their split and their
place in it, and a line's number is then the lines of earlier splits plus its rank in its own.
"""

import json
import re
from functools import partial, reduce
from itertools import count, groupby
from urllib.parse import unquote

from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as sf
from pyspark.sql.types import StructType

from spec import File, Json, ScanSpec
from streams import (
    CLOSES,
    CONTINUES,
    DROPPED,
    JOINED_SCHEMA,
    MAX_RECORD_LENGTH,
    OPENS,
    STREAMED_SCHEMA,
    join_cells,
    read_streams,
)

# These three are as in shared/formats/sample.ts.
ENOUGH_UTF8_LINES = 100
UTF8_LINE_WEIGHT = 10
OTHER_TEXT_BYTES = 8 << 10
TAIL_LINES = 5000
ASCII, UTF8, NOT_UTF8 = 0, 1, 2
# Spark has no Windows-1252, which is Latin-1 but for these bytes. Five of them mean nothing.
C1_BYTES = bytes(range(0x80, 0xA0))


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

    def table(self, rows: list[tuple], schema: str) -> DataFrame:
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
    """Each file's own SQL value. Where all agree it is a constant, which spares Spark the other branch."""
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
        columns[f"__ld_switch_{rule['name']}"] = {file.id: rule["name"] in file.switches for file in files}
    for name in files[0].spec["values"]:
        columns[name] = {file.id: text_sql(file.spec["values"][name]) for file in files}
    return rows.withColumns({name: per_file(values, "__ld_file") for name, values in columns.items()})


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


class TextFiles:
    """The text files of one scan. Their lines are read once, whatever the number of passes."""

    def __init__(self, store: Store, scan: ScanSpec, files: list[File]) -> None:
        self.store, self.framing, self.files = store, scan["framing"], files
        self.lines: DataFrame | None = None
        self.split: list[bool] = []
        self.options: dict[str, Json] = {}
        # By file: how many lines it has, and the last one above its footer.
        self.totals: dict[int, int] = {}
        self.last_rows: dict[int, int] = {}
        # Each split's file, start and first line.
        self.blocks: list[tuple[int, int, int]] = []
        for file in files:
            text = file.spec["text"]
            unpacks = text["gzip"] and not file.spec["path"].endswith(".gz")
            file.streamed = bool(text["encoding"] or text["bareCr"] or unpacks)

    def records(self) -> DataFrame:
        split = ["split" in file.switches for file in self.files]
        if self.lines is None or split != self.split:
            self.lines, self.split = self.read(), split
        lines = self.without_footer(self.lines)
        skip = self.framing.get("skipLines")
        dropped = sf.col("text").rlike(skip) if skip else sf.lit(False)
        rows = self.joined(lines, dropped)
        rows = lines.where(~dropped) if rows is None else rows
        last = sf.col("row") == per_file({**self.last_rows})
        return rows.select(
            sf.col("file").alias("__ld_file"),
            sf.col("row").alias("__ld_row"),
            sf.col("text").alias("__ld_text"),
            sf.col("garbled").alias("__ld_garbled"),
            (last & sf.lit("footer" in self.framing)).alias("__ld_last"),
        )

    def stream(self, file: File) -> DataFrame:
        """What cannot be split is put in order, and read by one task."""
        text, is_split = file.spec["text"], "split" in file.switches
        separator = "{" if is_split else "\r" if text["bareCr"] else "\n"
        pieces = self.store.pieces([file.spec["path"]], separator)
        key = f"#{file.id}"
        self.options[key] = {
            "separator": separator,
            "gzip": text["gzip"] and not file.spec["path"].endswith(".gz"),
            "encoding": text["encoding"],
            "json": self.framing.get("json", {}) if is_split else None,
        }
        return pieces.select(sf.lit(key).alias("key"), "block", "seq", sf.col("raw").cast("binary").alias("piece"))

    def write_lines(self) -> DataFrame:
        raw = sf.col("raw")
        streamed = [file for file in self.files if file.streamed or "split" in file.switches]
        in_place = [file.spec["path"] for file in self.files if file not in streamed]
        parts = []
        if in_place:
            # This reader ends a line only at LF, so a file with a bare CR must be streamed after all.
            inner_cr = sf.instr(raw, "\r").between(1, sf.length(raw) - 1)
            pieces = self.store.pieces(in_place, "\n")
            parts.append(pieces.select("*", sf.when(raw.contains("\r"), inner_cr).otherwise(False).alias("bare"), sf.lit(None).cast("string").alias("fault")))
        if streamed:
            pieces = reduce(lambda a, b: a.unionByName(b), map(self.stream, streamed))
            ordered = pieces.repartition("key").sortWithinPartitions("key", "block", "seq")
            read = ordered.mapInArrow(partial(read_streams, options=self.options), STREAMED_SCHEMA)
            parts.append(read.withColumns({"block": sf.lit(0).cast("long"), "raw": raw.cast("string")}))
        # A regular expression replaces the bytes that are not UTF-8.
        changes = sf.regexp_replace(raw, r"\A", "").cast("binary") != raw.cast("binary")
        kind = sf.when(~raw.rlike(r"[^\x00-\x7f]"), ASCII).when(changes, NOT_UTF8).otherwise(UTF8)
        lines = parts[0] if len(parts) == 1 else parts[0].unionByName(parts[1])
        return self.store.keep(lines.withColumns({"kind": kind, "size": sf.octet_length(raw)}), "_lines")[1]

    def read(self) -> DataFrame:
        """Every line as `file`, `block`, `row`, `text`, `ending` and `garbled`."""
        lines = self.write_lines()
        surveyed = lines.groupBy("key", "block").agg(
            sf.count("*").alias("lines"),
            sf.min("seq").alias("first"),
            sf.count(sf.when(sf.col("kind") == UTF8, 1)).alias("valid"),
            sf.count(sf.when(sf.col("kind") == NOT_UTF8, 1)).alias("broken"),
            sf.min(sf.when(sf.col("size") > MAX_RECORD_LENGTH, sf.col("seq"))).alias("too_long"),
            sf.max("bare").alias("bare"),
            sf.max("fault").alias("fault"),
        )
        paths = by_path([file for file in self.files if not (file.streamed or "split" in file.switches)])
        paths |= {f"#{file.id}": [file] for file in self.files}
        table, unclear, again = [], [], False
        self.totals = dict.fromkeys((file.id for file in self.files), 0)
        self.blocks = []
        for key, own in groupby(sorted(surveyed.collect(), key=lambda row: (row.key, row.block)), lambda row: row.key):
            blocks, is_streamed = list(own), key.startswith("#")
            for file in paths[key if is_streamed else path_key(unquote(key))]:
                if not is_streamed and any(block.bare for block in blocks):
                    file.streamed = again = True
                    continue
                valid, broken = (sum(block[name] for block in blocks) for name in ("valid", "broken"))
                if file.spec["text"]["assumed"]:
                    falls_back = valid < ENOUGH_UTF8_LINES and broken > valid * UTF8_LINE_WEIGHT
                    file.switches = file.switches - {"fallback"} | ({"fallback"} if falls_back else set())
                    unclear += [file] if broken > valid else []
                for block in blocks:
                    shift = 0 if is_streamed else self.totals[file.id] + 1 - block.first
                    if block.fault or block.too_long is not None:
                        file.failure = json.loads(block.fault) if block.fault else {"code": "too_long", "detail": block.too_long + shift}
                    table.append((key, block.block, file.id, shift))
                    self.blocks.append((file.id, block.block, self.totals[file.id] + 1))
                    self.totals[file.id] += block.lines
        if again:
            return self.read()
        schema = "key string, block long, file int, shift long"
        lines = lines.where(sf.col("fault").isNull()).join(self.store.table(table, schema), ["key", "block"])
        fallback = per_file({file.id: "fallback" in file.switches for file in self.files})
        lines = lines.withColumns({"row": sf.col("seq") + sf.col("shift"), "fallback": fallback})
        self.sample_other_text(lines, unclear)
        return self.decoded(lines)

    def sample_other_text(self, lines: DataFrame, files: list[File]) -> None:
        """The app tells from these whether a file is in an encoding other than Windows-1252."""
        if not files:
            return
        broken = lines.where((sf.col("kind") == NOT_UTF8) & sf.col("file").isin([file.id for file in files]))
        rank = sf.row_number().over(Window.partitionBy("file").orderBy("row"))
        start = sf.col("raw").cast("binary").substr(1, OTHER_TEXT_BYTES)
        found = broken.select("file", "row", start.alias("start")).withColumn("rank", rank).where("rank <= 200").collect()
        for file in files:
            text = b"".join(bytes(line.start) + b"\n" for line in sorted(found, key=lambda line: line.row) if line.file == file.id)
            file.other_text = text[: 2 * OTHER_TEXT_BYTES].hex()

    @staticmethod
    def decoded(lines: DataFrame) -> DataFrame:
        raw, kind, whole = sf.col("raw"), sf.col("kind"), sf.col("whole")
        latin = sf.decode(raw.cast("binary"), "ISO-8859-1")
        windows = sf.translate(latin, C1_BYTES.decode("latin-1"), C1_BYTES.decode("cp1252", "replace"))
        text = sf.when(kind == ASCII, raw).when(sf.col("fallback"), windows)
        text = text.when(kind == NOT_UTF8, sf.regexp_replace(raw, r"\A", "")).otherwise(raw)
        crlf = whole.endswith("\r")
        return lines.withColumn("whole", text).select(
            "file",
            "block",
            "row",
            sf.when(crlf, whole.substr(sf.lit(1), sf.length(whole) - 1)).otherwise(whole).alias("text"),
            sf.when(crlf, "\r\n").when(sf.col("bare"), "\r").otherwise("\n").alias("ending"),
            sf.when(sf.col("fallback"), (kind != ASCII) & whole.contains("\ufffd")).otherwise(kind == NOT_UTF8).alias("garbled"),
        )

    def without_footer(self, lines: DataFrame) -> DataFrame:
        footer = self.framing.get("footer")
        first = {file.id: file.spec["text"]["firstLine"] for file in self.files}
        self.last_rows = {file.id: 1 << 62 for file in self.files}
        if footer:
            self.last_rows = {id_: max(first[id_] - 1, total - TAIL_LINES) for id_, total in self.totals.items()}
            # The split is named too, so that Parquet's statistics pass over the rest of a large file.
            starts = {id_: block for id_, block, row in self.blocks if row <= self.last_rows[id_] + 1}
            tail = lines.where(sf.col("block") >= min(starts.values(), default=0))
            tail = tail.where((sf.col("row") > per_file({**self.last_rows})) & ~sf.col("text").rlike(footer["blank"]))
            rank = sf.row_number().over(Window.partitionBy("file").orderBy(sf.desc("row")))
            matches = sf.col("text").rlike(footer.get("pattern", "(?!)")).alias("matches")
            tail = tail.select("file", "row", sf.col("text").substr(1, 4000).alias("text"), matches, rank.alias("rank"))
            found = sorted(tail.where(sf.col("rank") <= footer["count"] + 10).collect(), key=lambda line: (line.file, line.rank))
            by_file = {id_: list(own) for id_, own in groupby(found, lambda line: line.file)}
            for file in self.files:
                file.footer = []
                for line in by_file.get(file.id, []):
                    if len(file.footer) >= footer["count"] and not line.matches:
                        self.last_rows[file.id] = line.row
                        break
                    file.footer.append(line.text)
        return lines.where(sf.col("row").between(per_file({**first}), per_file({**self.last_rows})))

    def joined(self, lines: DataFrame, dropped: Column) -> DataFrame | None:
        """The records, if any line opens a quoted cell. The work is still shared among the workers."""
        quotes = self.framing.get("quotes")
        if not quotes:
            return None
        text = sf.col("text")
        backslashed = [file.id for file in self.files if "backslash" in file.switches]

        def matches(name: str) -> Column:
            plain, other = (text.rlike(patterns[name]) for patterns in quotes)
            return sf.when(sf.col("file").isin(backslashed), other).otherwise(plain) if backslashed else plain

        opens = text.contains(quotes[0]["quote"]) & matches("opens") & ~dropped
        if lines.where(opens).isEmpty():
            return None
        bits = {OPENS: opens, CONTINUES: matches("continues"), CLOSES: matches("closes"), DROPPED: dropped}
        lines = lines.withColumn("role", sum(sf.when(test, bit).otherwise(0) for bit, test in bits.items()))
        # After a line that neither opens a cell nor lies inside one, a record surely starts.
        settled = sf.when(sf.col("role").bitwiseAND(OPENS | CONTINUES) == 0, sf.col("row"))
        surveyed = lines.groupBy("file", "block").agg(
            sf.min(settled).alias("first_settled"),
            sf.max(settled).alias("last_settled"),
            sf.max(sf.when(sf.col("role").bitwiseAND(OPENS) > 0, sf.col("row"))).alias("last_open"),
        )
        cuts, group, file, maybe_open = [], 0, None, False
        for block in sorted(surveyed.collect(), key=lambda block: (block.file, block.block)):
            if block.file != file:
                file, maybe_open = block.file, False
            cut = block.first_settled if maybe_open else 0
            before, group = group, group + (cut is not None)
            cuts.append((file, block.block, cut or 0, before, group))
            if block.last_open or block.last_settled:
                maybe_open = (block.last_open or 0) > (block.last_settled or 0)
        schema = "file int, block long, cut long, earlier int, own int"
        group_of = sf.when(sf.col("row") > sf.col("cut"), sf.col("own")).otherwise(sf.col("earlier"))
        grouped = lines.join(self.store.table(cuts, schema), ["file", "block"]).select(
            "file", "row", "text", "garbled", "ending", "role", group_of.alias("group")
        )
        ordered = grouped.repartition(min(max(group, 8), 2000), "group")
        return ordered.sortWithinPartitions("group", "row").mapInArrow(join_cells, JOINED_SCHEMA)
