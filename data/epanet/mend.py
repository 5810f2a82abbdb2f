"""Repairs after which EPANET opens a file, and which leave its hydraulics as they are."""

import math

from ..errors import InputError, unknown
from .document import LINK_SECTIONS, NODE_SECTIONS, Document, Row

HYDRAULIC_SECTIONS = (
    *NODE_SECTIONS,
    *LINK_SECTIONS,
    *("DEMANDS", "EMITTERS", "STATUS", "ROUGHNESS", "PATTERNS", "CURVES"),
    *("CONTROLS", "RULES", "TIMES", "OPTIONS"),
)
_OTHER_SECTIONS = (
    *("TITLE", "TAGS", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "REPORT"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "LEAKAGE"),
)


def mend(document: Document, name: str) -> None:
    """Repair `document` in place. What is taken out stays in the text as a comment."""
    if not any(document.rows(*NODE_SECTIONS)):
        raise InputError(f"{name}: not an EPANET network: it has no [JUNCTIONS] with data")
    known = HYDRAULIC_SECTIONS + _OTHER_SECTIONS
    for section in document.sections:
        if section.name not in known and any(row.data for row in section.rows):
            problem = unknown("section", section.name, known)
            raise InputError(f"{section.header.place(name)}: {problem}")
        if section.name not in known:
            section.header.comment_out()
        elif section.name != "TITLE":
            for row in section.rows:
                if not row.text.isascii():
                    text = row.text if row.exact else row.text.replace("\xa0", " ")
                    row.text = text.replace("\u2212", "-")

    for drawn, sections in (("COORDINATES", NODE_SECTIONS), ("VERTICES", LINK_SECTIONS)):
        ids = document.by_id(*sections) if any(document.rows(drawn)) else {}
        for row, tokens in document.split(drawn):
            if tokens[0] not in ids or _position(tokens) is None:
                row.comment_out()
    for row in document.rows("ENERGY"):
        if row.tokens[-1] == "" or row.tokens[-1].upper() == "PATTERN":
            row.comment_out()
    patterns = document.by_id("PATTERNS")
    default = document.option("PATT")
    if default and default.tokens[1] not in patterns and "1" not in patterns:
        default.comment_out()  # EPANET 2.3 rejects a default pattern that does not exist


def point(row: Row) -> tuple[float, float] | None:
    """The position in a row of `[COORDINATES]` or `[VERTICES]`, if it holds one."""
    return _position(row.tokens)


def _position(tokens: list[str]) -> tuple[float, float] | None:
    try:
        x, y = float(tokens[1]), float(tokens[2])
    except (IndexError, ValueError):
        return None
    return (x, y) if math.isfinite(x + y) else None
