"""What EPANET would pass over in silence, or refuse without saying where.

A row that would lose its meaning is refused. One that loses only some words gets a caution.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ..errors import InputError, listing
from .document import LINK_SECTIONS, NODE_SECTIONS, Document, Row
from .engine_input import SOLVER_TOLERANCES

MAX_ID_BYTES = 31
_FIELDS = {"JUNCTIONS": 4, "TANKS": 9, "PIPES": 8, "VALVES": 7, "DEMANDS": 3, "EMITTERS": 2}
_CURVE_TYPES = ("VOLUME", "PUMP", "EFFIC", "HEADLOSS", "GENERIC", "VALVE")
_TWO_WORD_OPTIONS = {
    "SPEC": ("GRAV", "VISC"), "EMIT": ("EXPO", "BACK"), "DEMA": ("MULT", "MODE"),
    "MINI": ("PRES",), "REQU": ("PRES",),
}  # fmt: skip
"""EPANET looks at the first word alone, and takes the third for the value."""
_ONE_VALUE_OPTIONS = ("UNIT", "HEADL", "VISC", "PATT", "TRIAL", "ACCU")
_COMMENT_HINT = "a comment must begin with ';'"


def audit(document: Document, name: str, encoding: str) -> list[str]:
    """Raise an `InputError` that cites the first row at fault, or else return the cautions."""
    for faults in (_identifiers(document, encoding), _links(document), _orders(document)):
        for row, fault in faults:
            raise InputError(f"{row.place(name)}: {fault}")
    found = defaultdict(list)
    for row, caution in (*_surplus(document), *_unused(document), *_unknown_ids(document)):
        found[caution].append(row)
    return [f"{_places(name, rows)}: {caution}." for caution, rows in found.items()]


def _places(name: str, rows: list[Row]) -> str:
    rows = sorted(rows, key=lambda row: row.number)
    place = rows[0].place(name)
    if len(rows) > 1 and rows[0].number:
        place = f"{name}, lines {listing(str(row.number) for row in rows)}"
    return f"{place} ('{' '.join(rows[0].tokens)[:60]}'{', ...' * (len(rows) > 1)})"


def _identifiers(document: Document, encoding: str) -> Iterator[tuple[Row, str]]:
    for row, words in document.split(*NODE_SECTIONS, *LINK_SECTIONS, "PATTERNS", "CURVES"):
        if (size := len((name := words[0]).encode(encoding, "replace"))) > MAX_ID_BYTES:
            length = f"{size} bytes long" + ("" if name.isascii() else f" in {encoding}")
            yield row, f"the identifier '{name[:40]}' is {length}; EPANET allows {MAX_ID_BYTES}"
    for row in document.rows("PATTERNS", "CURVES"):
        if " " in (name := row.tokens[0]):
            yield row, f"EPANET cannot find a pattern or curve with a space in its name: '{name}'"


def _links(document: Document) -> Iterator[tuple[Row, str]]:
    for row, words in document.split("PIPES"):
        pipe = words[0]
        if len(words) > 5 and "-" in words[5] and _value(words[5]) < 0:
            yield row, f"pipe '{pipe}' has a negative roughness"
        if len(words) > 8 and (_value(words[6]) != 0 or words[7].upper() != "OPEN"):
            lost = "EPANET 2.2 drops its minor loss and status"
            yield row, f"pipe '{pipe}' has more than 8 fields, so {lost}; {_COMMENT_HINT}"
    for row in document.rows("PUMPS"):
        pump, *fields = row.tokens
        if len(fields) > 3 and _is_number(fields[2]):
            old = "gives its curve in the form of EPANET 1, which is not supported"
            yield row, f"pump '{pump}' {old}; put the points in [CURVES] and name them with HEAD"
        for keyword, value in pairwise(fields[2:]):
            if keyword.upper() == "POWER" and not _is_number(value):
                yield row, f"the power of pump '{pump}' is no number: {value[:40]}"
    for row in document.rows("VALVES"):
        valve, kind = row.tokens[0], "".join(row.tokens[4:5]).upper()
        if kind == "PCV":
            advice = "give it as a TCV with the loss coefficient of its position"
            yield row, f"valve '{valve}' is a PCV of EPANET 2.3, which is not supported; {advice}"
        if kind in ("PBV", "FCV", "TCV") and _value("".join(row.tokens[5:6])) < 0:
            yield row, f"{kind} '{valve}' has a negative setting"
    for row in document.rows("LEAKAGE"):
        if any(token.strip("0.") for token in row.tokens[1:3]):
            advice = "give them as [EMITTERS] at junctions"
            yield row, f"the pipe leaks of [LEAKAGE] are not supported; {advice}"


def _orders(document: Document) -> Iterator[tuple[Row, str]]:
    """Controls, times and options that EPANET would take for something else."""
    for row in document.rows("CONTROLS"):
        if len(words := row.tokens) > 7 and _is_timed(words) and words[-1].upper() != "DISABLED":
            extra = " ".join(words[7:])[:40]
            effect = "makes EPANET 2.2 ignore the control's time and use 0:00"
            yield row, f"the extra '{extra}' {effect}; {_COMMENT_HINT}"
    for row in document.rows("TIMES"):
        if len(values := [word for word in row.tokens if re.match(r"[\d.]", word)]) > 1:
            effect = f"of which EPANET reads only '{values[-1][:40]}'"
            yield row, f"'{row.data[:60]}' has several values, {effect}"
    for row in document.rows("OPTIONS"):
        first, *rest = (word[:4].upper() for word in row.tokens)
        if first in _TWO_WORD_OPTIONS and rest[1:] and rest[0] not in _TWO_WORD_OPTIONS[first]:
            yield row, f"unknown option '{row.data[:60]}', which EPANET would misread"


def _surplus(document: Document) -> Iterator[tuple[Row, str]]:
    for section in (*_FIELDS, "PUMPS", "CURVES", "CONTROLS", "OPTIONS"):
        for row, words in document.split(section):
            if len(words) > (_FIELDS.get(section) or _fields_read(section, words)):
                yield row, "words after a row's last field are ignored, as in EPANET"


def _fields_read(section: str, words: list[str]) -> int:
    if section == "PUMPS":  # pairs of keyword and value, or a bare power
        return max(4, len(words) - 1 + len(words) % 2)
    if section == "CURVES":
        return 3 + words[-1].upper().startswith(_CURVE_TYPES)
    if section == "CONTROLS":
        return 8 + (words[-1].upper() == "DISABLED")
    if words[0].upper().startswith(_ONE_VALUE_OPTIONS):
        return 2
    return 3 if words[0][:4].upper() in _TWO_WORD_OPTIONS else len(words)


def _unused(document: Document) -> Iterator[tuple[Row, str]]:
    sources = document.by_id("RESERVOIRS", "TANKS")
    for row in document.rows("DEMANDS", "EMITTERS"):
        if (words := row.tokens)[0] in sources and _value("".join(words[1:2])):
            yield row, "a demand or emitter at a reservoir or tank is ignored, as in EPANET"
    for row in document.rows("ROUGHNESS"):
        yield row, "[ROUGHNESS] is ignored, as in EPANET; the values in [PIPES] hold"
    for row in document.rows("OPTIONS"):
        words = row.data.upper().split()
        if words[0].startswith(SOLVER_TOLERANCES):
            yield row, "set aside for the default, while EPANET 2.2 and 2.3 obey it in an export"
        elif words[0].startswith("HYDR") and words[1:2] == ["USE"]:
            yield row, "saved hydraulics are not used, and an export has this line as a comment"
        elif words[:3] == ["EMITTER", "BACKFLOW", "NO"]:
            yield row, "ignored, as neither EPANET 2.2 nor 2.3 knows this option"
        elif len(words) == 2 and words[0][:4] in _TWO_WORD_OPTIONS:
            yield row, "an option without a value is ignored, as in EPANET"


def _unknown_ids(document: Document) -> Iterator[tuple[Row, str]]:
    """Faults that leave the hydraulics alone, but keep EPANET from opening the file."""
    has_names = any(document.rows("QUALITY", "SOURCES", "MIXING", "TAGS"))
    nodes, links = (document.by_id(*s) if has_names else {} for s in (NODE_SECTIONS, LINK_SECTIONS))
    refusal = "cannot open this file or its exports until that is mended"
    ends = {end for _, words in document.split(*LINK_SECTIONS) for end in words[1:3]}
    for row, words in document.split("JUNCTIONS"):
        if words[0] not in ends:
            yield row, f"a junction has no link, and EPANET 2.2 and 2.3 {refusal}"
    for row in document.rows("QUALITY", "SOURCES", "MIXING"):
        is_range = len(words := row.tokens) == 3 and words[1] in nodes
        if words[0] not in nodes and len(words) > 1 and not is_range:
            yield (
                row,
                f"water quality is given for an unknown node, and EPANET 2.2 and 2.3 {refusal}",
            )
    for row in document.rows("TAGS"):
        kind, *rest = row.tokens
        if rest and rest[0] not in (nodes if kind.upper() == "NODE" else links):
            yield row, f"a tag names an unknown element, and EPANET 2.3 {refusal}"


def _is_timed(control: list[str]) -> bool:
    return control[4].upper().startswith(("TIME", "CLOCKTIME"))


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return word.isascii() and "_" not in word


def _value(word: str) -> float:
    """0 for what is no number, since EPANET names that itself."""
    return float(word) if _is_number(word) else 0.0
