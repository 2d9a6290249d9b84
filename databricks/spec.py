"""What the app asks of the job. shared/engines/spark/spec.ts writes it."""

from dataclasses import dataclass, field
from typing import Any, TypedDict

VERSION = 2

Json = dict[str, Any]


class Text(TypedDict):
    gzip: bool
    encoding: str | None
    assumed: bool
    firstLine: int
    bareCr: bool


class FileSpec(TypedDict):
    id: int
    run: str
    scan: int
    path: str
    switches: list[str]
    values: dict[str, str | None]
    text: Text | None


class ScanSpec(TypedDict):
    views: dict[str, str]
    sql: dict[str, str]
    switches: list[Json]
    framing: Json
    parquet: Json | None


class StageSpec(TypedDict):
    files: list[FileSpec]
    scans: list[ScanSpec]
    view: str
    rows: str
    more: Json | None
    snapshot: str | None
    digests: dict[str, Json]


@dataclass(eq=False)
class File:
    """A file, and what the job has found in it so far."""

    spec: FileSpec
    switches: set[str]
    streamed: bool = False
    counts: Json = field(default_factory=dict)
    footer: list[str] = field(default_factory=list)
    other_text: str | None = None
    failure: Json | None = None

    @property
    def id(self) -> int:
        return self.spec["id"]

    @property
    def text(self) -> Text:
        text = self.spec["text"]
        if text is None:
            raise ValueError("A Parquet file has no lines.")
        return text

    def count(self, name: str) -> float:
        return self.counts.get(f"n_{name}") or 0

    def report(self) -> Json:
        return {
            "id": self.id,
            "counts": self.counts,
            "switches": sorted(self.switches),
            "footer": self.footer,
            "otherText": self.other_text,
            "failure": self.failure,
        }
