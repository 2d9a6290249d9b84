"""From lines to records: drops the lines that are no data, and joins those of a quoted cell."""

from itertools import groupby

from lines import Lines
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as sf
from spec import File, ScanSpec
from store import Store, per_file
from streams import CLOSES, CONTINUES, DROPPED, JOINED_SCHEMA, OPENS, join_cells

TAIL_LINES = 5000


class Records:
    """The records of one scan's text files. Lines are read once, whatever the number of passes."""

    def __init__(self, store: Store, scan: ScanSpec, files: list[File]) -> None:
        self.store, self.framing, self.files = store, scan["framing"], files
        self.reader = Lines(store, scan, files)
        self.lines: DataFrame | None = None
        self.split: list[bool] = []
        # By file: the last line above its footer.
        self.last_rows: dict[int, int] = {}

    def read(self) -> DataFrame:
        split = ["split" in file.switches for file in self.files]
        if self.lines is None or split != self.split:
            self.lines, self.split = self.reader.read(), split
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

    def without_footer(self, lines: DataFrame) -> DataFrame:
        footer = self.framing.get("footer")
        first = {file.id: file.text["firstLine"] for file in self.files}
        self.last_rows = {file.id: 1 << 62 for file in self.files}
        if footer:
            self.last_rows = {
                id_: max(first[id_] - 1, total - TAIL_LINES)
                for id_, total in self.reader.totals.items()
            }
            # Naming the split lets Parquet's statistics pass over the rest of a large file.
            starts = {
                id_: block
                for id_, block, row in self.reader.blocks
                if row <= self.last_rows[id_] + 1
            }
            tail = lines.where(sf.col("block") >= min(starts.values(), default=0))
            tail = tail.where(
                (sf.col("row") > per_file({**self.last_rows}))
                & ~sf.col("text").rlike(footer["blank"])
            )
            rank = sf.row_number().over(Window.partitionBy("file").orderBy(sf.desc("row")))
            matches = sf.col("text").rlike(footer.get("pattern", "(?!)")).alias("matches")
            tail = tail.select(
                "file",
                "row",
                sf.col("text").substr(1, 4000).alias("text"),
                matches,
                rank.alias("rank"),
            )
            found = sorted(
                tail.where(sf.col("rank") <= footer["count"] + 10).collect(),
                key=lambda line: (line.file, line.rank),
            )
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
        """The records, if any line opens a quoted cell. The workers still share the work."""
        quotes = self.framing.get("quotes")
        if not quotes:
            return None
        text = sf.col("text")
        backslashed = [file.id for file in self.files if "backslash" in file.switches]

        def matches(name: str) -> Column:
            plain, other = (text.rlike(patterns[name]) for patterns in quotes)
            return (
                sf.when(sf.col("file").isin(backslashed), other).otherwise(plain)
                if backslashed
                else plain
            )

        opens = text.contains(quotes[0]["quote"]) & matches("opens") & ~dropped
        if lines.where(opens).isEmpty():
            return None
        bits = {
            OPENS: opens,
            CONTINUES: matches("continues"),
            CLOSES: matches("closes"),
            DROPPED: dropped,
        }
        roles = (sf.when(test, bit).otherwise(0) for bit, test in bits.items())
        lines = lines.withColumn("role", sum(roles, sf.lit(0)))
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
        group_of = sf.when(sf.col("row") > sf.col("cut"), sf.col("own")).otherwise(
            sf.col("earlier")
        )
        grouped = lines.join(self.store.table(cuts, schema), ["file", "block"]).select(
            "file", "row", "text", "garbled", "ending", "role", group_of.alias("group")
        )
        ordered = grouped.repartition(min(max(group, 8), 2000), "group")
        return ordered.sortWithinPartitions("group", "row").mapInArrow(join_cells, JOINED_SCHEMA)
