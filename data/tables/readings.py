"""Read files of field measurements as loggers and telemetry systems write them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache, partial
from os import PathLike
from typing import NamedTuple

from ..errors import InputError, listing, unknown
from ..files import read_bytes
from ..network import Network
from .channels import (
    COLUMNS,
    SENSOR_COLUMNS,
    Channel,
    find_channels,
    rate_header,
    type_in,
    units_in,
    unknown_unit,
)
from .conventions import Conventions
from .epanet_readings import calibration_channel, calibration_file, network_unit
from .measures import Unit, find_unit
from .observations import TYPES, Observation
from .quality import bad_flags, is_no_data
from .sheets import Record
from .table import Table, read_tables
from .times import When, hours_since, read_times, time_zero

_DIMENSIONS = {"pressure": ("pressure", "length"), "flow": ("flow",)}
_OURS = Unit("length", 1.0), Unit("flow", 1.0)
_UNIT_AFTER = re.compile(r"[\d.,]\s*([A-Za-z][^\d+-].*|m|m[3³].*)$")
_WANTED = (
    "a time (hour, time, timestamp or multiplier) and either the columns type, id and value or "
    "columns headed by the network's nodes or links"
)


class ObservationFile(NamedTuple):
    observations: tuple[Observation, ...]
    empty: int
    """Rows that were skipped for want of a reading."""
    cautions: tuple[str, ...]
    """What else was skipped, and what was assumed."""


class _Entry(NamedTuple):
    observation: Observation
    when: When
    table: Table
    row: Record


def read_observation_files(
    paths: Sequence[str | PathLike[str]], network: Network, given: Conventions
) -> list[ObservationFile]:
    """Read `.csv` or `.xlsx` tables of readings, or calibration files of EPANET.

    The timestamps of all the files count from one hour 0.
    """
    files = [_File(path, network, given) for path in paths]
    stamps = [e.when for file in files for e in file.entries if isinstance(e.when, datetime)]
    zero = time_zero(stamps, network.timeline.start_clock, given) if stamps else None
    if files and zero and given.time_zero is None:
        shown = f"{zero:%A %Y-%m-%d %H:%M %Z}".strip()
        files[0].notes.append(f"Hour 0 of the run is taken to be {shown}; see --time-zero.")
    elif files and given.time_zero and not zero:
        files[0].notes.append("--time-zero is not used, as no reading has a date.")
    return [file.finish(zero) for file in files]


class _File:
    """One file's readings, before timestamps become hours."""

    def __init__(self, path: str | PathLike[str], network: Network, given: Conventions) -> None:
        self.name, self.network, self.given = str(path), network, given
        self.notes: list[str] = []
        self.skipped: Counter[str] = Counter()
        self.empty = 0
        content = read_bytes(path)
        bare = calibration_file(content, self.name)
        self.from_epanet = bare is not None
        rate = partial(rate_header, network=network)
        tables = [bare] if bare else read_tables(content, self.name, COLUMNS, rate, _WANTED)
        self.entries = [entry for table in tables for entry in self._entries(table)]
        if len(tables) > 1:
            titles = listing((f"'{table.title}'" for table in tables), most=20)
            self.notes.append(f"The readings of {self.name} are from the sheets {titles}.")
        self.notes += [caution for table in tables for caution in table.cautions]

    def finish(self, zero: datetime | None) -> ObservationFile:
        found = []
        for observation, when, table, row in self.entries:
            hour = hours_since(zero or when, when) if isinstance(when, datetime) else when
            if hour < 0 and isinstance(when, datetime):
                self.skipped["from before --time-zero"] += 1
                continue
            try:
                found.append(replace(observation, hour=hour))
            except InputError as error:
                raise table.error(row, f"{error}; check the time and its unit") from None
        skipped = [f"{count:,} {why}" for why, count in self.skipped.items()]
        if not found:
            reasons = ", ".join([f"{self.empty} with an empty reading", *skipped])
            raise InputError(f"{self.name}: has no usable row ({reasons})")
        if skipped:
            self.notes.append(f"Readings of {self.name} that were skipped: {', '.join(skipped)}.")
        if repeats := len(found) - len({(o.type, o.id, o.hour, o.multiplier) for o in found}):
            self.notes.append(
                f"Readings of {self.name} that repeat a sensor and a time: {repeats:,}. All are "
                "used; if they are from different days, give their dates."
            )
        return ObservationFile(tuple(found), self.empty, tuple(dict.fromkeys(self.notes)))

    def _entries(self, table: Table) -> Iterator[_Entry]:
        if not table.first("hour", "time", "time of day", "date", "multiplier"):
            raise InputError(f"{table.name}: needs a column 'hour', 'timestamp' or 'multiplier'")
        network = self.network
        channels = [calibration_channel()] if self.from_epanet else find_channels(table, network)
        kept = {channel: self._usable(table, channel) for channel in channels}
        rows = [row for row in table.records if any(row.line in lines for lines in kept.values())]
        if not rows:
            return
        whens, notes = read_times(table, rows, network.timeline.start_clock, self.given)
        self.notes += notes
        column = None if channels[0].sensor else self._sensor_column(table)
        for row, when in zip(rows, whens, strict=True):
            scaled = not table.is_blank(row, "multiplier")
            if when is None and not scaled:
                raise table.error(row, "gives neither a time nor a multiplier")
            multiplier = table.number(row, "multiplier") if scaled else 1.0
            for channel in channels:
                if row.line in kept[channel]:
                    reading = self._reading(table, row, channel, column, multiplier)
                    yield _Entry(reading, when or 0.0, table, row)

    def _usable(self, table: Table, channel: Channel) -> set[int]:
        """The lines with a reading that is not marked as bad."""
        flags, bad = channel.quality, set[str]()
        if flags is not None:
            bad, notes = bad_flags(table, flags, self.given.good_flags)
            self.notes += notes
        lines = set()
        for row in table.records:
            if table.is_blank(row, channel.position):
                self.empty += 1
            elif flags is not None and (flag := table.text(row, flags)) in bad:
                self.skipped[f"marked '{flag}'"] += 1
            elif is_no_data(value := _value(table, row, channel)[0]):
                self.skipped[f"of {value:g}, a code for no data"] += 1
            else:
                lines.add(row.line)
        return lines

    def _sensor_column(self, table: Table) -> str:
        """A logger's own number may stand beside the name of its node."""
        known = {*self.network.node_ids, *self.network.link_ids}
        present = [column for column in SENSOR_COLUMNS if column in table.units]
        return next((c for c in present if known.intersection(table.peek(c))), present[0])

    def _reading(
        self, table: Table, row: Record, channel: Channel, column: str | None, multiplier: float
    ) -> Observation:
        network = self.network
        value, suffix = _value(table, row, channel)
        units = channel.units
        for text in filter(None, (table.text(row, "unit"), suffix)):
            if (own := units_in(text)) is None:
                raise table.error(row, unknown_unit(text))
            if any(a.dimension == b.dimension and a != b for a in own for b in units):
                raise table.error(row, f"'{text}' is not the unit that the header states")
            units = (*own, *units)
        sensor = channel.sensor or table.text(row, column or "")
        kind = self._type(table, row, channel, units, sensor)
        if column:
            known = network.link_index if kind == "flow" else network.node_index
            sensor = table.identifier(row, column, known)
        factor = self._factor(table, row, kind, units)
        sigma = None
        if channel.sigma is not None and not table.is_blank(row, channel.sigma):
            sigma = table.number(row, channel.sigma)
            stated = table.units.get("sigma", "")
            if (own := units_in(stated)) is None:
                raise table.error(row, f"sigma has the {unknown_unit(stated)}")
            sigma *= self._factor(table, row, kind, own) if own else factor
        try:
            reading = Observation(kind, sensor, value * factor, 0.0, multiplier, sigma)
            reading.index(network)
        except InputError as error:
            raise table.error(row, str(error)) from None
        return reading

    def _type(
        self, table: Table, row: Record, channel: Channel, units: Sequence[Unit], sensor: str
    ) -> str:
        column = table.first("type", "parameter")
        if column and (text := table.text(row, column)):
            kind = type_in(text) if units_in(text) == () else None
            if kind is None:
                raise table.error(row, str(unknown("type", text, TYPES)))
            if channel.type not in (None, kind):
                raise table.error(row, f"a {kind} in the column of {channel.type}s")
            return kind
        if kind := channel.type:
            return kind
        dimensions = {unit.dimension for unit in units}
        if dimensions in ({"pressure"}, {"flow"}):
            return dimensions.pop()
        if sensor in self.network.link_index and sensor not in self.network.node_index:
            return "flow"
        if self.given.quantity is None:
            raise InputError(
                f"{table.name}: does not say what it measures at '{sensor}'; give --quantity "
                "pressure, head, level or flow"
            )
        return self.given.quantity

    def _factor(self, table: Table, row: Record, kind: str, stated: Sequence[Unit]) -> float:
        """From the reading's unit to metres of the network's liquid, or to L/s."""
        fitting = _DIMENSIONS.get(kind, ("length",))
        given = [unit for unit in map(find_unit, self.given.units) if unit]
        units = [unit for unit in stated if unit.dimension in fitting]
        if not units and (table.text(row, "unit") or set(stated) - set(_OURS)):
            raise table.error(row, f"a {kind} cannot be in a unit of {stated[0].dimension}")
        units += [unit for dimension in fitting for unit in given if unit.dimension == dimension]
        if units:
            liquid = self.network.units.specific_gravity if units[0].dimension == "pressure" else 1
            return units[0].size / liquid
        if self.from_epanet:
            return network_unit(self.network, kind).size
        if word := _unit_mentioned(table.remarks, fitting):
            raise InputError(
                f"{table.name}: the text outside the table mentions {word}, but the {kind}s have "
                "no unit; put it in the header or give --units"
            )
        if stated or abs(network_unit(self.network, kind).size - 1) > 0.1:
            self.notes.append(
                f"The {kind}s of {self.name} have no unit, and are taken to be in "
                f"{'L/s' if kind == 'flow' else 'm'}; see --units."
            )
        return 1.0


def _value(table: Table, row: Record, channel: Channel) -> tuple[float, str]:
    """A cell's number, and the unit that follows it there."""
    match = _UNIT_AFTER.search(table.text(row, channel.position))
    suffix = match[1] if match else ""
    return table.number(row, channel.position, suffix), suffix


@lru_cache(maxsize=16)
def _unit_mentioned(remarks: tuple[str, ...], dimensions: tuple[str, ...]) -> str | None:
    """A unit other than ours that a title or a comment names."""
    for word in re.findall(r"[^\s,;:()\[\]]+", " ".join(remarks)):
        unit = find_unit(word) if len(word) > 2 or word == "ft" else None
        plain_word = unit and unit.dimension == "length" and word.lower() not in ("ft", "feet")
        if unit and unit.dimension in dimensions and unit.size != 1 and not plain_word:
            return str(word)
    return None
