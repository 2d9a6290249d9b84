"""Splits JSON that is not one record a line: arrays, indented documents and `read.records`.

The app has the same splitter for the embedded engine (shared/formats/json/split.ts). Change both
together. One record is in memory at a time.
"""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator

JSON_CUT_SHORT, JSON_INVALID, JSON_TOO_DEEP = -1, -2, -3
JSON_MAX_DEPTH = 128
JSON_MAX_RECORD = 16 << 20
# Up to this size a document is checked before its records are taken: a broken one is one reject.
JSON_SMALL_DOCUMENT = 1 << 20
JSON_STRETCH = 1 << 17
# Put before a document that has nothing at the path in read.records.
JSON_PATHLESS = "\x1f"

JSON_SPACE = re.compile(r"[ \t\r\n]*")
JSON_GAP = re.compile("[ \t\r\n,\ufeff\x1e\x1a]*")
JSON_FOLLOWER = re.compile("[ \t,\ufeff\x1e\x1a]*")
JSON_STRING_BODY = re.compile(
    r'"[^"\\\x00-\x1f]*(?:\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})[^"\\\x00-\x1f]*)*'
)
JSON_WORD = re.compile(
    r"-?(?:[1-9][0-9]*|0)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?"
    r"|true|false|null|-?(?:[Nn]a[Nn]|[Ii]nf(?:inity)?)"
)
JSON_UNFINISHED = re.compile(r"\\?[-+.\w]*\Z")
JSON_LINE = re.compile(r"([ \t]*)([^\r\n]*)(?:\r\n?|\n|\Z)")


def json_pass(pattern: re.Pattern[str], text: str, at: int) -> int:
    match = pattern.match(text, at)
    return match.end() if match else JSON_INVALID


def json_skip_string(text: str, at: int) -> int:
    end = json_pass(JSON_STRING_BODY, text, at)
    if end > 0 and text.startswith('"', end):
        return end + 1
    return JSON_CUT_SHORT if JSON_UNFINISHED.match(text, max(end, at)) else JSON_INVALID


def json_skip_key(text: str, at: int) -> int:
    """Passes over a key and its colon, to where the value starts."""
    end = json_skip_string(text, at)
    if end < 0:
        return end
    colon = json_pass(JSON_SPACE, text, end)
    if text.startswith(":", colon):
        return json_pass(JSON_SPACE, text, colon + 1)
    return JSON_CUT_SHORT if colon >= len(text) else JSON_INVALID


def json_skip_value(text: str, at: int, depth: int = 0) -> int:
    """Returns where the value ends, or why it does not. A last comma is let through."""
    first = text[at : at + 1]
    if first == '"':
        return json_skip_string(text, at)
    if first not in ("{", "["):
        return JSON_CUT_SHORT if JSON_UNFINISHED.match(text, at) else json_pass(JSON_WORD, text, at)
    if depth >= JSON_MAX_DEPTH:
        return JSON_TOO_DEEP
    close = "}" if first == "{" else "]"
    at = json_pass(JSON_SPACE, text, at + 1)
    while not text.startswith(close, at):
        at = json_skip_key(text, at) if first == "{" else at
        at = json_skip_value(text, at, depth + 1) if at >= 0 else at
        if at < 0:
            return at
        at = json_pass(JSON_SPACE, text, at)
        if text.startswith(",", at):
            at = json_pass(JSON_SPACE, text, at + 1)
        elif not text.startswith(close, at):
            return JSON_CUT_SHORT if at >= len(text) else JSON_INVALID
    return at + 1


def json_skip_record(decoder: json.JSONDecoder, text: str, at: int) -> int:
    """As json_skip_value, but leaves the usual record to the faster standard parser."""
    if text.startswith("{", at):
        try:
            end = decoder.raw_decode(text, at)[1]
            if text.count("{", at, end) + text.count("[", at, end) <= JSON_MAX_DEPTH:
                return end
        except (ValueError, RecursionError):
            pass
    return json_skip_value(text, at)


def json_fold(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip().strip("\ufeff")).lower()


def json_path_after(path: str | None, key: str) -> str | None:
    """What is left of a path after a key. A key may itself have dots."""
    folded = json_fold(key)
    if path is None or not (path + ".").startswith(folded + "."):
        return None
    return path[len(folded) + 1 :]


class JsonSplitter:
    """Outside an array a broken record is one reject. Inside one, the file fails."""

    def __init__(self, records: str) -> None:
        self.path = json_fold(records)
        # Not a constant of the module, which Spark would have to pickle. Numbers need no values.
        self.decoder = json.JSONDecoder(parse_int=len, parse_float=len)
        self.held = ""
        self.line = 1
        self.indent = 0
        self.count = 0
        # For each open array or object: its closing bracket, and the rest of the records' path.
        self.frames: list[tuple[str, str | None]] = []
        self.arrays: bool | None = None
        self.pathless: str | None = None
        self.found: list[tuple[int, str]] = []

    def push(self, more: str, last: bool) -> list[tuple[int, str]]:
        text = self.held + more + ("\n" if last else "")
        self.found = []
        at = self.skip_gap(text, 0)
        while at < len(text) and text[at] != "\r":
            end = (self.take_member if self.frames else self.take_document)(text, at, last)
            if end is None:
                break
            self.line += text.count("\n", at, end) or text.count("\r", at, end)
            at = self.skip_gap(text, end)
        if last and self.frames:
            raise self.bad_json(f"is cut short after {self.count} records")
        self.held = text[at:]
        self.check_length(self.held)
        return self.found

    def row(self) -> int:
        return self.count + 1 if self.frames or self.path else self.line

    def bad_json(self, problem: str) -> ValueError:
        return ValueError("bad_json", f"The JSON array {problem}. Fix the file and drop it again.")

    def too_deep(self) -> ValueError:
        limit = f"is over the nesting limit of {JSON_MAX_DEPTH} levels. Flatten the records."
        return ValueError("limit_exceeded", f"Row {self.row()} {limit}")

    def check_length(self, record: str) -> None:
        if len(record) > JSON_MAX_RECORD:
            raise ValueError(
                "limit_exceeded",
                f"Row {self.row()} is over the line length limit of 16 MB. If it is a document "
                "that holds the records, set read.records. Else keep large content out of "
                "the rows.",
            )

    def add(self, record: str) -> None:
        self.check_length(record)
        self.found.append((self.row(), record))
        self.count += 1

    def skip_gap(self, text: str, start: int) -> int:
        """Stops before a last CR, which may be half of a CRLF."""
        end = json_pass(JSON_GAP, text, start)
        if end == len(text) and end > start and text[-1] == "\r":
            end -= 1
        *lines, rest = text[start:end].replace("\r\n", "\n").replace("\r", "\n").split("\n")
        self.line += len(lines)
        self.indent = (0 if lines else self.indent) + rest.count(" ") + rest.count("\t")
        return end

    def open(self, text: str, at: int, path: str | None) -> int:
        if len(self.frames) >= JSON_MAX_DEPTH:
            raise self.too_deep()
        self.frames.append(("]" if text[at] == "[" else "}", path))
        return at + 1

    def take_document(self, text: str, at: int, last: bool) -> int | None:
        """Like the next, returns where to go on, or None if more text is needed."""
        if self.arrays is None:
            self.arrays = text[at] == "["
        if self.arrays and text[at] == "[":
            return self.open(text, at, self.path)
        has_records = self.path != "" and text[at] == "{"
        is_large = has_records and len(text) - at > JSON_SMALL_DOCUMENT
        end = json_skip_record(self.decoder, text, at)
        if end > 0:
            # Only another record may follow one on its line.
            follower = json_pass(JSON_FOLLOWER, text, end)
            if not text.startswith(("\r", "\n", "{"), follower):
                end = JSON_CUT_SHORT if follower >= len(text) else JSON_INVALID
        if is_large and end < 0:
            end = json_skip_value(text[at : at + JSON_SMALL_DOCUMENT], 0)
            end = JSON_INVALID if end > 0 else end
        if has_records and (end > 0 or (end == JSON_CUT_SHORT and is_large)):
            self.pathless = text[at : end if end > 0 else at + (1 << 16)]
            return self.open(text, at, self.path)
        if end == JSON_CUT_SHORT and not last:
            return None
        resume = self.end_of_broken(text, at, end, last) if end < 0 or text[at] != "{" else end
        if resume is not None:
            self.add(text[at:resume])
        return resume

    def take_member(self, text: str, start: int, last: bool) -> int | None:
        close, path = self.frames[-1]
        if text[start] == close:
            self.frames.pop()
            if not self.frames and self.pathless is not None:
                self.add(JSON_PATHLESS + self.pathless)
                self.pathless = None
            return start + 1
        in_list = close == "]"
        end = at = start if in_list else json_skip_key(text, start)
        if at >= 0:
            if not in_list:
                path = json_path_after(path, self.decoder.raw_decode(text, start)[0])
            if path == "":
                self.pathless = None
            if text.startswith(("[", "{") if path != "" else () if in_list else "[", at):
                return self.open(text, at, path)
            end = json_skip_record(self.decoder, text, at)
            # A null in place of the array is a page without records.
            if end > 0 and path == "" and (in_list or not text.startswith("null", at)):
                self.add(text[at:end])
        if end > 0:
            return end
        if end == JSON_CUT_SHORT and not last:
            return None
        if end == JSON_TOO_DEEP:
            raise self.too_deep()
        if last and json_skip_value(text.rstrip(), max(at, start)) == JSON_CUT_SHORT:
            end = JSON_CUT_SHORT
        problem = "is cut short" if end == JSON_CUT_SHORT else "is not valid JSON"
        sample = json.dumps(text[start : start + 80].rstrip())
        raise self.bad_json(f"{problem} in record {self.row()}, on line {self.line}: {sample}")

    def end_of_broken(self, text: str, start: int, outcome: int, last: bool) -> int | None:
        """A broken record is its first line, and the next that are indented further or close it."""
        end = after = start
        first_member = json_pass(JSON_SPACE, text, start + 1)
        for line in JSON_LINE.finditer(text, start):
            (indent, rest), after = line.groups(), line.end()
            is_member = rest[:1] == '"' and (
                first_member >= line.start() or re.match(r'"[^"]*"\s*:', rest)
            )
            if (
                rest
                and line.start() > start
                and not (len(indent) > self.indent or rest[0] in "}]" or is_member)
            ):
                break
            end = line.end(2) if rest else end
        # Cut lines in a row nest too, but only depth within the record is over the limit.
        if outcome == JSON_TOO_DEEP and json_skip_value(text[start:end], 0) == JSON_TOO_DEEP:
            raise self.too_deep()
        return end if last or after < len(text) else None


def split_json(chunks: Iterable[str], options: dict[str, str]) -> Iterator[tuple[int, str]]:
    """Each record's row and text. A fault of the whole file is a ValueError(code, message)."""
    splitter = JsonSplitter(options.get("records") or "")
    waiting: list[str] = []
    length = 0
    for chunk in chunks:
        waiting.append(chunk)
        length += len(chunk)
        # A record is read from its start at each push, so a long one waits until it has doubled.
        if length >= max(JSON_STRETCH, len(splitter.held)):
            yield from splitter.push("".join(waiting), last=False)
            waiting, length = [], 0
    yield from splitter.push("".join(waiting), last=True)
