"""Gives the lines of text files with exact numbers.

Spark's text reader gives no line numbers. So lines are written once with their split and their
place in it, and a line's number is then the lines of earlier splits plus its rank in its own.
"""

import json
from functools import partial, reduce
from itertools import groupby
from urllib.parse import unquote

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sf
from spec import File, Json, ScanSpec
from store import Store, by_path, path_key, per_file
from streams import (
    MAX_RECORD_LENGTH,
    STREAMED_SCHEMA,
    read_streams,
)

# These three are as in shared/formats/sample.ts.
ENOUGH_UTF8_LINES = 100
UTF8_LINE_WEIGHT = 10
OTHER_TEXT_BYTES = 8 << 10
# A line that is mostly UTF-8 votes for it, and is rejected all the same.
ASCII, UTF8, MOSTLY_UTF8, NOT_UTF8 = 0, 1, 2, 3
# Spark has no Windows-1252, which is Latin-1 but for these bytes. Five of them mean nothing.
C1_BYTES = bytes(range(0x80, 0xA0))


class Lines:
    """The lines of one scan's text files, numbered and decoded."""

    def __init__(self, store: Store, scan: ScanSpec, files: list[File]) -> None:
        self.store, self.framing, self.files = store, scan["framing"], files
        self.options: dict[str, Json] = {}
        # By file: how many lines it has.
        self.totals: dict[int, int] = {}
        # Each split's file, start and first line.
        self.blocks: list[tuple[int, int, int]] = []
        for file in files:
            text = file.text
            unpacks = text["gzip"] and not file.spec["path"].endswith(".gz")
            file.streamed = bool(text["encoding"] or text["bareCr"] or unpacks)

    def stream(self, file: File) -> DataFrame:
        """What cannot be split is put in order, and read by one task."""
        text, is_split = file.text, "split" in file.switches
        separator = "{" if is_split else "\r" if text["bareCr"] else "\n"
        pieces = self.store.pieces([file.spec["path"]], separator)
        key = f"#{file.id}"
        self.options[key] = {
            "separator": separator,
            "gzip": text["gzip"] and not file.spec["path"].endswith(".gz"),
            "encoding": text["encoding"],
            "json": self.framing.get("json", {}) if is_split else None,
        }
        return pieces.select(
            sf.lit(key).alias("key"), "block", "seq", sf.col("raw").cast("binary").alias("piece")
        )

    def write_lines(self) -> DataFrame:
        raw = sf.col("raw")
        streamed = [file for file in self.files if file.streamed or "split" in file.switches]
        in_place = [file.spec["path"] for file in self.files if file not in streamed]
        parts = []
        if in_place:
            # This reader ends a line only at LF, so a file with a bare CR is streamed after all.
            inner_cr = sf.instr(raw, "\r").between(1, sf.length(raw) - 1)
            pieces = self.store.pieces(in_place, "\n")
            parts.append(
                pieces.select(
                    "*",
                    sf.when(raw.contains("\r"), inner_cr).otherwise(False).alias("bare"),
                    sf.lit(None).cast("string").alias("fault"),
                )
            )
        if streamed:
            pieces = reduce(lambda a, b: a.unionByName(b), map(self.stream, streamed))
            ordered = pieces.repartition("key").sortWithinPartitions("key", "block", "seq")
            read = ordered.mapInArrow(partial(read_streams, options=self.options), STREAMED_SCHEMA)
            parts.append(
                read.withColumns({"block": sf.lit(0).cast("long"), "raw": raw.cast("string")})
            )
        # A regular expression replaces the bytes that are not UTF-8.
        changes = sf.regexp_replace(raw, r"\A", "").cast("binary") != raw.cast("binary")
        good = sf.length(sf.regexp_replace(raw, r"[\x00-\x7f\ufffd]", ""))
        bad = sf.length(sf.regexp_replace(raw, r"[^\ufffd]", ""))
        kind = sf.when(~raw.rlike(r"[^\x00-\x7f]"), ASCII).when(~changes, UTF8)
        kind = kind.when(good >= 2 * bad, MOSTLY_UTF8).otherwise(NOT_UTF8)
        lines = parts[0] if len(parts) == 1 else parts[0].unionByName(parts[1])
        return self.store.keep(
            lines.withColumns({"kind": kind, "size": sf.octet_length(raw)}), "_lines"
        )[1]

    def read(self) -> DataFrame:
        """Every line as `file`, `block`, `row`, `text`, `ending` and `garbled`."""
        lines = self.write_lines()
        surveyed = lines.groupBy("key", "block").agg(
            sf.count("*").alias("lines"),
            sf.min("seq").alias("first"),
            sf.count(sf.when(sf.col("kind").isin(UTF8, MOSTLY_UTF8), 1)).alias("valid"),
            sf.count(sf.when(sf.col("kind") == NOT_UTF8, 1)).alias("broken"),
            sf.min(sf.when(sf.col("size") > MAX_RECORD_LENGTH, sf.col("seq"))).alias("too_long"),
            sf.max("bare").alias("bare"),
            sf.max("fault").alias("fault"),
        )
        paths = by_path(
            [file for file in self.files if not (file.streamed or "split" in file.switches)]
        )
        paths |= {f"#{file.id}": [file] for file in self.files}
        table, unclear, again = [], [], False
        self.totals = dict.fromkeys((file.id for file in self.files), 0)
        self.blocks = []
        for key, own in groupby(
            sorted(surveyed.collect(), key=lambda row: (row.key, row.block)), lambda row: row.key
        ):
            blocks, is_streamed = list(own), key.startswith("#")
            for file in paths[key if is_streamed else path_key(unquote(key))]:
                if not is_streamed and any(block.bare for block in blocks):
                    file.streamed = again = True
                    continue
                valid, broken = (
                    sum(block[name] for block in blocks) for name in ("valid", "broken")
                )
                if file.text["assumed"]:
                    falls_back = valid < ENOUGH_UTF8_LINES and broken > valid * UTF8_LINE_WEIGHT
                    file.switches = file.switches - {"fallback"} | (
                        {"fallback"} if falls_back else set()
                    )
                    unclear += [file] if broken > valid else []
                for block in blocks:
                    shift = 0 if is_streamed else self.totals[file.id] + 1 - block.first
                    if block.fault or block.too_long is not None:
                        file.failure = (
                            json.loads(block.fault)
                            if block.fault
                            else {"code": "too_long", "detail": block.too_long + shift}
                        )
                    table.append((key, block.block, file.id, shift))
                    self.blocks.append((file.id, block.block, self.totals[file.id] + 1))
                    self.totals[file.id] += block.lines
        if again:
            return self.read()
        schema = "key string, block long, file int, shift long"
        lines = lines.where(sf.col("fault").isNull()).join(
            self.store.table(table, schema), ["key", "block"]
        )
        fallback = per_file({file.id: "fallback" in file.switches for file in self.files})
        lines = lines.withColumns({"row": sf.col("seq") + sf.col("shift"), "fallback": fallback})
        self.sample_other_text(lines, unclear)
        return self.decoded(lines)

    def sample_other_text(self, lines: DataFrame, files: list[File]) -> None:
        """The app tells from these whether a file is in an encoding other than Windows-1252."""
        if not files:
            return
        broken = lines.where(
            (sf.col("kind") == NOT_UTF8) & sf.col("file").isin([file.id for file in files])
        )
        rank = sf.row_number().over(Window.partitionBy("file").orderBy("row"))
        start = sf.col("raw").cast("binary").substr(1, OTHER_TEXT_BYTES)
        found = (
            broken.select("file", "row", start.alias("start"))
            .withColumn("rank", rank)
            .where("rank <= 200")
            .collect()
        )
        for file in files:
            text = b"".join(
                bytes(line.start) + b"\n"
                for line in sorted(found, key=lambda line: line.row)
                if line.file == file.id
            )
            file.other_text = text[: 2 * OTHER_TEXT_BYTES].hex()

    @staticmethod
    def decoded(lines: DataFrame) -> DataFrame:
        raw, kind, whole = sf.col("raw"), sf.col("kind"), sf.col("whole")
        latin = sf.decode(raw.cast("binary"), "ISO-8859-1")
        windows = sf.translate(
            latin, C1_BYTES.decode("latin-1"), C1_BYTES.decode("cp1252", "replace")
        )
        text = sf.when(kind == ASCII, raw).when(sf.col("fallback"), windows)
        text = text.when(kind > UTF8, sf.regexp_replace(raw, r"\A", "")).otherwise(raw)
        crlf = whole.endswith("\r")
        return lines.withColumn("whole", text).select(
            "file",
            "block",
            "row",
            sf.when(crlf, whole.substr(sf.lit(1), sf.length(whole) - 1))
            .otherwise(whole)
            .alias("text"),
            sf.when(crlf, "\r\n").when(sf.col("bare"), "\r").otherwise("\n").alias("ending"),
            sf.when(sf.col("fallback"), (kind != ASCII) & whole.contains("\ufffd"))
            .otherwise(kind > UTF8)
            .alias("garbled"),
        )
