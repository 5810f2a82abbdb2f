"""Plain tables and lines. Nothing in a user's text is read as markup."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

_MOST_ROWS = 40


def figure(value: float) -> str:
    """An objective or a bound, with the digits that matter at its size."""
    if abs(value) >= 1e5:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if abs(value) >= 10 else f"{value:.4g}"


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], most: int | None = _MOST_ROWS
) -> None:
    """Columns whose heading begins with ">" are aligned to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        right = heading.startswith(">")
        title = Text(heading.removeprefix(">"))
        table.add_column(title, justify="right" if right else "left")
    listed = list(rows)
    for row in listed[:most]:
        table.add_row(*(Text(str(cell)) for cell in row))
    print()
    Console(width=500).print(table)  # a narrow terminal may wrap a line, but no figure is cut
    if most is not None and len(listed) > most:
        print(f"and {len(listed) - most:,} more; --json gives them all")


def print_facts(facts: Iterable[tuple[str, object]]) -> None:
    """Labels and values in two columns."""
    listed = list(facts)
    width = max(len(label) for label, _ in listed)
    print()
    for label, value in listed:
        print(f"{label:<{width}}  {value}")
