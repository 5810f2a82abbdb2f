"""The record of the kind `calibrate`: fitting pipe roughness to field measurements."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ...errors import InputError
from ...lazy import Lazy
from ...tables import values
from ..keys import PIPES, Flag, Key, file_key, names_key, number_key, path_or_data, split_numbers
from ..kinds import Kind


def _groups(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(group): values.names(pipes) for group, pipes in value.items()}
    return value.lower() if isinstance(value, str) else path_or_data(value)


def _steps(flag: str, text: str) -> list[float]:
    """`LO:HI:STEP`, or a plain list."""
    if ":" not in text:
        return split_numbers(flag, text)
    numbers = split_numbers(flag, text, ":")
    if len(numbers) != 3 or not (numbers[0] < numbers[1] and numbers[2] > 0):
        raise InputError(f"{flag} takes LO:HI:STEP, rising, not '{text}'")
    low, high, step = numbers
    if (count := (high - low) / step + 1e-9) > 1e5:
        raise InputError(f"{flag} {text} makes too many values; take a longer step")
    return [round(low + index * step, 12) for index in range(int(count) + 1)]


def _word_key(choices: str, help: str) -> Key:
    return Key(values.word, Flag(choices, help))


KIND = Kind(
    name="calibrate",
    noun="calibration",
    purpose="Fit pipe roughness to field measurements.",
    keys={
        "observations": file_key(
            "OBS.csv", "Readings: a table, or EPANET's calibration file.", required=True
        ),
        "range": Key(
            values.numbers,
            Flag(
                "LO:HI", "Any roughness in this range.", parse=partial(split_numbers, separator=":")
            ),
            excludes=("candidates",),
        ),
        "candidates": Key(
            values.numbers,
            Flag("LO:HI:STEP", "Only these values; or a list with commas.", parse=_steps),
            excludes=("range",),
        ),
        "groups": file_key(
            "FILE|tags|diameter",
            "Pipes that share a roughness. [default: none]",
            _groups,
            words=("pipe", "diameter", "tags"),
        ),
        "pipes": PIPES,
        "validation": file_key("OBS.csv", "Readings to compare with, but not to fit."),
        "hold_out": names_key("ID,ID", "Sensors to compare with, but not to fit."),
        "pull": number_key("WEIGHT", "Weight of a Tikhonov term towards the file's roughness."),
        "quantity": _word_key("pressure|head|level|flow", "What the readings are, if not stated."),
        "units": names_key("UNIT,UNIT", "Of the readings, if not stated. [default: m,L/s]"),
        "times": _word_key("clock|elapsed", "What 07:00 means in a column 'time'."),
        "dates": _word_key("day-first|month-first", "What 04/03/2024 means."),
        "time_zero": Key(str, Flag("DATE", "The date of hour 0. [default: the first reading's]")),
        "good_flags": names_key("FLAG,FLAG", "Quality flags that mark a reading to use."),
    },
    problem=Lazy("data.problems.calibration.problem:CalibrationProblem"),
    read_solution=Lazy("data.problems.calibration.roughness:Calibration.from_dict"),
    judge=Lazy("hydraulics.check.calibration:judge_calibration"),
    builder=Lazy("models.calibration:calibration_model"),
    findings=Lazy("runs.findings.calibration:findings"),
    summary=Lazy("cli.summaries.calibration:summary"),
    figure=Lazy("data.figures.solution:draw_calibration"),
    near_zero=True,
    methods={
        "auto": (
            Lazy("runs.strategies.calibration.auto:auto"),
            "least squares and the ant colony together",
        ),
        "ipopt": (
            Lazy("runs.strategies.calibration.ipopt:ipopt"),
            "least squares as an NLP, from several starts",
        ),
        "aco": (Lazy("heuristics.calibration.aco:aco"), "Dini and Tabesh: an ant colony"),
    },
)
