"""An `.inp` file as sections of rows that can be edited without touching the rest."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from .portable import drop_dialect, spelt
from .spaces import FIELD, ODD_SPACE, keep_spaced_ids

_TOKEN = re.compile(r'"[^"]*"|\S+')
_HEADER = re.compile(r"\s*\[\s*(\w+)\s*\]")


def quoted(name: str) -> str:
    """An identifier as it stands in a row."""
    return f'"{name}"' if " " in name or not name else name


@dataclass(slots=True)
class Row:
    """One line, with its number in the user's file, or 0 if that is not known."""

    text: str
    number: int = 0
    exact: bool = False
    """Whether only spaces and tabs divide its fields, since an identifier has another space."""

    @property
    def data(self) -> str:
        """The line without its comment."""
        return self.text.partition(";")[0].strip(" \t" if self.exact else None)

    @property
    def tokens(self) -> list[str]:
        data = self.text.partition(";")[0]
        if '"' not in data and not self.exact:
            return data.split()
        return [token.strip('"') for token in (FIELD if self.exact else _TOKEN).findall(data)]

    def place(self, file: str) -> str:
        """Where the row stands, for a message."""
        return f"{file}, line {self.number}" if self.number else file

    def set(self, position: int, value: str) -> None:
        """Replace one token, or append it after the last, and keep spacing and comment."""
        self.exact = self.exact or bool(ODD_SPACE.search(value))
        spans = self._spans()
        if position < len(spans):
            (begin, end), value = spans[position], quoted(value)
        else:
            begin, end, value = spans[-1][1], spans[-1][1], " " + quoted(value)
        self.text = self.text[:begin] + value + self.text[end:]

    def comment_out(self) -> None:
        self.text = ";" + self.text

    def cut(self, count: int) -> None:
        """Make a comment of all after the first `count` tokens."""
        for begin, _ in self._spans()[count : count + 1]:
            self.text = f"{self.text[:begin]};{self.text[begin:]}"

    def _spans(self) -> list[tuple[int, int]]:
        matches = (FIELD if self.exact else _TOKEN).finditer(self.text.partition(";")[0])
        return [match.span() for match in matches]


@dataclass(slots=True)
class Section:
    name: str
    header: Row
    rows: list[Row]


class Document:
    """The sections up to `[END]`. Whatever stands before the first one becomes a comment.

    `numbered` says that `text` is the user's own file, so that messages may cite its lines.
    """

    def __init__(self, text: str, numbered: bool = False) -> None:
        self.preamble: list[Row] = []
        self.sections: list[Section] = []
        self.after_end: list[str] = []
        rows = self.preamble
        lines = text.removesuffix("\n").split("\n")
        for number, line in enumerate(lines, 1):
            if "[" in line and (header := _HEADER.match(line)):
                name, rows = header[1].upper(), []
                if name == "END":
                    self.after_end = lines[number:]
                    break
                header_row = Row(f"[{name}]{line[header.end() :]}", number * numbered)
                self.sections.append(Section(name, header_row, rows))
            else:
                rows.append(Row(line, number * numbered))
        for row in self.preamble:
            if row.data:
                row.comment_out()
        if not text.isascii() and ODD_SPACE.search(text):
            keep_spaced_ids(self)

    def rows(self, *names: str) -> Iterator[Row]:
        """The rows that hold data, in every section of these names."""
        for name in names:
            for section in self.sections:
                if section.name == name:
                    yield from (row for row in section.rows if row.data)

    def split(self, *names: str) -> Iterator[tuple[Row, list[str]]]:
        """`rows`, each with its tokens, in half the time."""
        for name in names:
            for section in self.sections:
                for row in section.rows if section.name == name else ():
                    if row.exact or '"' in row.text:
                        if row.data:
                            yield row, row.tokens
                    elif tokens := row.text.partition(";")[0].split():
                        yield row, tokens

    def by_id(self, *names: str) -> dict[str, Row]:
        """Rows by their first token."""
        return {tokens[0]: row for row, tokens in self.split(*names)}

    def option(self, *words: str) -> Row | None:
        """The row of `[OPTIONS]` in force whose first words begin like these."""
        found = None
        for row in self.rows("OPTIONS"):
            tokens = row.data.upper().split()
            if len(tokens) > len(words) and all(map(str.startswith, tokens, words)):
                found = row
        return found

    def add(self, name: str, lines: Iterable[str]) -> None:
        """Append lines to a section, which is created at the end if the file lacks it."""
        if not (new := [Row(line, exact=not line.isascii()) for line in lines]):
            return
        section = next((s for s in reversed(self.sections) if s.name == name), None)
        if section is None:
            self.sections.append(section := Section(name, Row(f"[{name}]"), [Row("")]))
        end = len(section.rows)
        while end and not section.rows[end - 1].text.strip():
            end -= 1
        section.rows[end:end] = new

    def verbatim(self) -> str:
        """The rows as they stand, with nodes before links and links before what names them.

        This is `Network.text`, which the keys of saved studies hash.
        """
        return self._joined(row.text for _, row in self._ordered())

    def render(self) -> str:
        """The text for an export, which EPANET 2.2 and 2.3 read as we do.

        Rows that only one version knows are reworded, in this document too.
        """
        drop_dialect(self)
        return self._joined(spelt(row, section) for section, row in self._ordered())

    def _ordered(self) -> Iterator[tuple[str, Row]]:
        yield from (("", row) for row in self.preamble)
        for section in sorted(self.sections, key=lambda s: _FIRST.get(s.name, len(_FIRST))):
            yield "", section.header
            for row in section.rows:
                yield section.name, row

    def _joined(self, lines: Iterable[str]) -> str:
        return "\n".join([*lines, "[END]", *self.after_end, ""])


NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")
_FIRST = {name: rank for rank, name in enumerate(("TITLE", *NODE_SECTIONS, *LINK_SECTIONS))}
