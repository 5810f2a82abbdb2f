"""What the EPANET 2.2 library is given: a file's hydraulic sections in words that it knows."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..components import components
from ..errors import InputError
from .document import LINK_SECTIONS, Document, Row
from .mend import HYDRAULIC_SECTIONS
from .portable import drop_dialect

MAX_LINKS = 1_000_000
_MAX_LINE, _MAX_TOKEN, _MAX_TOKENS = 1000, 100, 40
_UNSAFE = re.compile(rf"\S{{{_MAX_TOKEN + 1}}}|[\x00-\x08\x0b-\x1f%]|\"")
_PLAIN = bytes(byte for byte in range(128) if not _UNSAFE.match(chr(byte)))
_UNREADABLE = re.compile(r"[\x00-\x1f\x7f\"]")
_IGNORED_OPTIONS = ("QUAL", "DIFF", "TOLER", "MAP", "HYDR", "UNBA", "BACKFLOW", "VERI", "SEGM")
SOLVER_TOLERANCES = ("HTOL", "QTOL", "RQTOL")
"""Kept at EPANET's defaults, which the proven bounds allow for."""


class Aliases:
    """Plain stand-ins for words with a space or a letter beyond ASCII.

    The library counts an identifier's length in bytes, and reads past the end of a line that has
    quotes. With stand-ins, neither the code page nor quoting matters.
    """

    def __init__(self) -> None:
        self.by_name: dict[bytes, bytes] = {}
        self._names: dict[str, str] = {}

    def of(self, word: str) -> str:
        if word.isascii() and " " not in word and not word.startswith("["):
            return word
        encoded = word.encode(errors="replace")
        alias = "~" + hashlib.sha256(encoded).hexdigest()[:24]
        self.by_name[encoded], self._names[alias] = alias.encode(), word
        return alias

    def restore(self, text: str) -> str:
        """What the library said, in the file's own words."""
        if not self._names:
            return text
        return re.sub("~[0-9a-f]{24}", lambda alias: self._names.get(alias[0], alias[0]), text)


class EngineInput(NamedTuple):
    rows: list[Row]
    anchors: int
    """Closed pipes of ours at the end, which tie islands to a source so that EPANET solves."""
    aliases: Aliases


def engine_input(document: Document, name: str) -> EngineInput:
    """Translate a mended document, which is changed on the way."""
    drop_dialect(document)
    units = document.option("UNIT")
    if units is not None and units.tokens[1].upper() == "CMS":  # 2.2 lacks m³/s
        units.set(1, "LPS")
        for row, position in _flow_values(document):
            with suppress(IndexError, ValueError):  # EPANET names a value that is no number
                row.set(position, repr(float(row.tokens[position]) * 1000))
    for row in document.rows("OPTIONS"):
        if row.data.upper().startswith(_IGNORED_OPTIONS + SOLVER_TOLERANCES):
            row.comment_out()

    rows, aliases = [], Aliases()
    for section in HYDRAULIC_SECTIONS:
        rows.append(Row(f"[{section}]"))
        rows += _safe_section(document, section, name, aliases)
    anchors = [
        f"~anchor~{index} {aliases.of(source)} {aliases.of(node)} 1 100 1 0 CLOSED"
        for index, (source, node) in enumerate(_ties(document, name))
    ]
    rows += map(Row, ["UNBALANCED CONTINUE 10", "[REPORT]", "SUMMARY NO", "[PIPES]", *anchors])
    return EngineInput([*rows, Row("[END]")], len(anchors), aliases)


def _safe_section(document: Document, section: str, name: str, aliases: Aliases) -> list[Row]:
    """Most sections need no change, which one look at all their text shows."""
    rows = [row for part in document.sections if part.name == section for row in part.rows]
    bare = [Row(data, row.number) for row in rows if (data := row.data)]
    lines = [row.text for row in bare]
    text = "".join(lines)
    is_plain = text.isascii() and not text.encode().translate(None, _PLAIN)
    if is_plain and max(map(len, lines), default=0) < 2 * _MAX_TOKENS:
        return bare
    return [safe for row in document.rows(section) for safe in _safe(row, section, name, aliases)]


def _safe(row: Row, section: str, name: str, aliases: Aliases) -> list[Row]:
    """The row within the library's fixed buffers: a long pattern is folded, the rest refused."""
    data = row.data
    if len(data) < 2 * _MAX_TOKENS and data.isascii() and not _UNSAFE.search(data):
        return [Row(data, row.number)]
    tokens = row.tokens
    if section in ("JUNCTIONS", "RESERVOIRS", "DEMANDS") and tokens[-1] == "":
        tokens.pop()  # an empty pattern name
    if section == "TANKS" and tokens[7:8] == [""]:
        tokens[7] = "*"  # no volume curve
    for token in tokens:
        if not token or len(token) > _MAX_TOKEN or _UNREADABLE.search(token):
            raise InputError(f"{row.place(name)}: cannot read {token[:40]!r}")
    parts = [tokens]
    if section == "PATTERNS":
        parts = [[tokens[0], *tokens[at : at + 8]] for at in range(1, max(len(tokens), 2), 8)]
    lines = [" ".join(map(aliases.of, part)) for part in parts]
    if not tokens or len(parts[0]) >= _MAX_TOKENS or max(map(len, lines)) > _MAX_LINE:
        raise InputError(f"{row.place(name)}: does not fit a row of [{section}]")
    return [Row(line, row.number) for line in lines]


def _flow_values(document: Document) -> Iterator[tuple[Row, int]]:
    """The row and position of every value that is a flow."""
    yield from ((row, 2) for row in document.rows("JUNCTIONS"))
    yield from ((row, 1) for row in document.rows("DEMANDS", "EMITTERS"))
    curves, flow_valves = set(), set()
    for row in document.rows("PUMPS"):
        tokens = row.tokens
        curves |= {b for a, b in pairwise(tokens[3:]) if a.upper() == "HEAD"}
    for row in document.rows("VALVES"):
        kind = "".join(row.tokens[4:5]).upper()
        if kind == "GPV":
            curves.update(row.tokens[5:6])
        elif kind == "FCV":
            flow_valves.add(row.tokens[0])
            yield row, 5
    yield from ((row, 1) for row in document.rows("CURVES") if row.tokens[0] in curves)
    yield from ((row, 1) for row in document.rows("STATUS") if row.tokens[0] in flow_valves)
    yield from ((row, 2) for row in document.rows("CONTROLS") if flow_valves & {*row.tokens[1:2]})
    for row in document.rows("RULES"):
        words = {*row.data.upper().split()[-3:-2]}
        if words & {"FLOW", "DEMAND"} or ("SETTING" in words and flow_valves & {*row.tokens[2:3]}):
            yield row, len(row.tokens) - 1
    if limit := document.option("FLOWCHANGE"):
        yield limit, 1


def _ties(document: Document, name: str) -> list[tuple[str, str]]:
    sources = list(document.by_id("RESERVOIRS", "TANKS"))
    junctions = list(document.by_id("JUNCTIONS"))
    index = {node: at for at, node in enumerate((*sources, *junctions))}
    ends: list[int] = []
    for count, (_, words) in enumerate(document.split(*LINK_SECTIONS), 1):
        if count > MAX_LINKS:
            raise InputError(f"{name}: has more than the limit of {MAX_LINKS:,} links")
        if len(words) > 2:
            ends += index.get(words[1], -1), index.get(words[2], -1)
    if not sources:
        raise InputError(f"{name}: the network has no reservoir or tank")
    if not junctions:
        raise InputError(f"{name}: the network has no junction")
    pairs = np.array(ends, dtype=np.int64).reshape(-1, 2)
    pairs = pairs[(pairs >= 0).all(axis=1)]
    has_link = np.bincount(pairs.ravel(), minlength=len(sources) + len(junctions)) > 0
    # A closed pipe seeps, so a source without links is tied to another source if there is one.
    ties = [
        (source, next((other for other in sources if other != source), junctions[0]))
        for source in sources
        if not has_link[index[source]]
    ]
    lowest = components(len(has_link), *pairs.T)[len(sources) :] - len(sources)
    islands = np.flatnonzero(lowest == np.arange(len(junctions)))
    return ties + [(sources[0], junctions[first]) for first in islands.tolist()]
