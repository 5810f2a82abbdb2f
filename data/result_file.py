"""`result.json`, format 1."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, get_args

import numpy as np

from .errors import InputError
from .result import Result, Status, TracePoint
from .solutions import Calibration, Design, Solution, Valve, ValvePlan
from .verdict import Check, Fault

FORMAT = 1
_HEAD = ("problem", "method", "seed", "status", "stopped_by", "objective", "bound")
_TAIL = ("options", "limits", "versions", "network", "input_hash", "network_hash", "details")


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int | str) else str(value)


def to_json(document: Any) -> str:
    """Strict JSON."""
    return json.dumps(plain(document), indent=1, allow_nan=False) + "\n"


def encode(result: Result) -> str:
    return to_json(
        {
            "format": FORMAT,
            **{key: getattr(result, key) for key in (*_HEAD, "gap", "seconds", "evaluations")},
            "solution": _encode_solution(result.solution),
            "check": result.check and asdict(result.check),
            "notes": result.notes,
            **{key: getattr(result, key) for key in _TAIL},
            "trace": [point._asdict() for point in result.trace],
        }
    )


def decode(text: str, name: str) -> Result:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: not JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: not a result file") from None
    if not isinstance(document, dict) or not isinstance(document.get("format"), int):
        raise InputError(f"{name}: not a result file: it has no format number")
    if document["format"] != FORMAT:
        raise InputError(
            f"{name}: has result format {document['format']}, and this version reads {FORMAT}"
        )
    try:
        return _decode(document)
    except KeyError as error:
        raise InputError(f"{name}: the result file lacks {error}") from None
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{name}: the result file is damaged: {error}") from None


def _decode(document: dict[str, Any]) -> Result:
    if document["status"] not in get_args(Status):
        raise ValueError(f"status {document['status']!r} is none of ours")
    values = {key: document[key] for key in _HEAD}
    for key in ("objective", "bound"):
        values[key] = None if values[key] is None else _number(values[key])
    if check := document.get("check"):
        faults = tuple(Fault(**fault) for fault in check.get("faults", ()))
        check = Check(**{**check, "faults": faults})
    return Result(
        **values,
        **{key: document[key] for key in _TAIL if key in document},
        seconds=_number(document["seconds"]),
        evaluations=int(document["evaluations"]),
        solution=_decode_solution(document["solution"]),
        check=check or None,
        notes=tuple(document.get("notes", ())),
        trace=tuple(TracePoint(**point) for point in document.get("trace", ())),
    )


def _encode_solution(solution: Solution | None) -> dict[str, Any] | None:
    if not isinstance(solution, ValvePlan):
        return None if solution is None else dict(vars(solution))
    rows = [
        {"pipe": v.pipe, "from": v.upstream, "to": v.downstream, "settings_m": v.settings_m}
        for v in solution.valves
    ]
    return {"valves": rows}


def _decode_solution(entry: dict[str, Any] | None) -> Solution | None:
    if not entry:
        return None
    if "valves" in entry:
        return ValvePlan(tuple(map(_decode_valve, entry["valves"])))
    if "diameters_mm" in entry:
        return Design({pipe: _number(size) for pipe, size in entry["diameters_mm"].items()})
    return Calibration({pipe: _number(value) for pipe, value in entry["roughness"].items()})


def _decode_valve(row: dict[str, Any]) -> Valve:
    settings = tuple(map(_number, row["settings_m"]))
    return Valve(str(row["pipe"]), str(row["from"]), str(row["to"]), settings)


def _number(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError(f"{value!r} is no finite number")
    return number
