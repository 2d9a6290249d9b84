"""What the workers do in Python: read a file as one stream, and join a cell's lines.

Both take bounded memory. shared/engines/duckdb/framing.ts does the same for the embedded engine.
"""

import codecs
import itertools
import json
import re
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa  # type: ignore[import-untyped]
from spec import Json
from split_json import split_json

MAX_RECORD_LENGTH = 16 << 20
BATCH_ROWS = 5000
BATCH_BYTES = 8 << 20
CHUNK_BYTES = 1 << 20
STREAMED_SCHEMA = "key string, seq long, raw binary, bare boolean, fault string"
JOINED_SCHEMA = "file int, row long, text string, garbled boolean"
# What a line does to a quoted cell, as bits.
OPENS, CONTINUES, CLOSES, DROPPED = 1, 2, 4, 8
LINE = re.compile(r"([^\r\n]*(?:\r(?=\n))?)(\n|\r|\Z)")

Batch = Any
Row = tuple[Any, ...]
Line = tuple[int, bytes, bool]


def to_batches(rows: Iterable[Row], names: list[str], types: list[Any]) -> Iterator[Batch]:
    """The third value of each row is its text."""

    def batch_of(held: list[Row]) -> Batch:
        columns = zip(zip(*held, strict=True), types, strict=True)
        return pa.record_batch([pa.array(values, kind) for values, kind in columns], names=names)

    held, size = [], 0
    for row in rows:
        held.append(row)
        size += len(row[2])
        if len(held) >= BATCH_ROWS or size >= BATCH_BYTES:
            yield batch_of(held)
            held, size = [], 0
    if held:
        yield batch_of(held)


def rejoined(pieces: Iterable[bytes], separator: bytes) -> Iterator[bytes]:
    """A file's bytes, from what Spark's text reader cut it into. A last separator is lost."""
    held, size = [], 0
    for piece in pieces:
        held.append(piece)
        size += len(piece) + 1
        if size >= CHUNK_BYTES:
            yield separator.join(held)
            held, size = [b""], 0
    yield separator.join(held)


def gunzipped(chunks: Iterable[bytes], separator: bytes) -> Iterator[bytes]:
    inflater = zlib.decompressobj(31)

    def inflate(packed: bytes) -> Iterator[bytes]:
        nonlocal inflater
        while packed:
            if inflater.eof:
                if not packed.strip(b"\0"):
                    return
                inflater = zlib.decompressobj(31)
            yield inflater.decompress(packed, CHUNK_BYTES)
            packed = inflater.unused_data if inflater.eof else inflater.unconsumed_tail

    try:
        for chunk in chunks:
            yield from inflate(chunk)
        if not inflater.eof:
            yield from inflate(separator)
        if not inflater.eof:
            raise zlib.error("unexpected end of file")
    except zlib.error as error:
        raise ValueError("bad_gzip", str(error)) from None


def decoded(chunks: Iterable[bytes], encoding: str | None, separator: bytes) -> Iterator[str]:
    """With no encoding, bytes that are not UTF-8 pass through, for SQL to decode or reject."""
    try:
        errors = "strict" if encoding else "surrogateescape"
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors)
        first = True
        for chunk in chunks:
            text = decoder.decode(chunk)
            yield text.lstrip("\ufeff") if first else text
            first = first and not text
        cut_short = encoding and decoder.getstate()[0]
        yield decoder.decode(separator if cut_short else b"", final=True)
    except (UnicodeError, LookupError):
        raise ValueError("bad_encoding", encoding) from None


def raw_of(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def lines_of(texts: Iterable[str]) -> Iterator[Line]:
    """Each line, with its number and whether it ends in a bare CR. A CRLF's CR stays on it."""
    held, row = "", 0
    for text in itertools.chain(texts, [None]):
        held += text or ""
        # A last CR may be half of a CRLF.
        end = len(held) if text is None else max(held.rfind("\n"), held.rfind("\r", 0, -1)) + 1
        for line, ending in LINE.findall(held, 0, end):
            if line or ending:
                row += 1
                yield row, raw_of(line), ending == "\r"
        held = held[end:]
        if len(held) > MAX_RECORD_LENGTH:
            raise ValueError("too_long", row + 1)


def read_streams(batches: Iterable[Batch], options: dict[str, Json]) -> Iterator[Batch]:
    """From the pieces of files, in order, to their lines or JSON records. A fault is a last row."""

    def rows() -> Iterator[Row]:
        pieces = itertools.chain.from_iterable(
            zip(batch["key"].to_pylist(), batch["piece"].to_pylist(), strict=True)
            for batch in batches
        )
        for key, own in itertools.groupby(pieces, lambda piece: piece[0]):
            how = options[key]
            separator = how["separator"].encode()
            chunks = rejoined((piece for _, piece in own), separator)
            chunks = gunzipped(chunks, separator) if how["gzip"] else chunks
            texts = decoded(chunks, how["encoding"], separator)
            try:
                if how["json"] is None:
                    yield from ((key, *line, None) for line in lines_of(texts))
                else:
                    records = split_json(texts, how["json"])
                    yield from ((key, row, raw_of(text), False, None) for row, text in records)
            except ValueError as fault:
                code, detail = fault.args
                yield key, 0, b"", False, json.dumps({"code": code, "detail": str(detail)})

    types = [pa.string(), pa.int64(), pa.binary(), pa.bool_(), pa.string()]
    return to_batches(rows(), ["key", "seq", "raw", "bare", "fault"], types)


def join_cells(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Joins the lines of each quoted cell. One that is not properly closed costs only its own line.

    Lines come in order, in groups that each start where a record surely does.
    """

    names = ["file", "row", "text", "garbled"]
    types = [pa.int32(), pa.int64(), pa.string(), pa.bool_()]
    held: list[Json] = []
    size = 0

    def apart() -> list[Row]:
        return [tuple(line[name] for name in names) for line in held if not line["role"] & DROPPED]

    def together() -> Row:
        text = "".join(line["text"] + line["ending"] for line in held[:-1]) + held[-1]["text"]
        return held[0]["file"], held[0]["row"], text, any(line["garbled"] for line in held)

    for batch in batches:
        roles, groups = batch["role"].to_pylist(), batch["group"].to_pylist()
        columns = dict(zip(batch.schema.names, batch.columns, strict=True))
        untouched, made = [], []
        for at, role in enumerate(roles):
            if held:
                fits = groups[at] == held[0]["group"] and size <= MAX_RECORD_LENGTH
                if not (fits and role & (CONTINUES | CLOSES)):
                    made += apart()
                    held = []
            if not held and not role & OPENS:
                untouched.append(not role & DROPPED)
                continue
            untouched.append(False)
            line = {name: column[at].as_py() for name, column in columns.items()}
            size = len(line["text"]) + 1 + (size if held else 0)
            held.append(line)
            if len(held) > 1 and not role & CONTINUES:
                made.append(together())
                held = []
        kept = batch.filter(pa.array(untouched, pa.bool_()))
        yield pa.record_batch(
            [kept[name].cast(kind) for name, kind in zip(names, types, strict=True)], names=names
        )
        yield from to_batches(made, names, types)
    yield from to_batches(apart(), names, types)
