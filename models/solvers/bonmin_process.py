"""The process in which Bonmin runs. It is started as a script, and imports only CasADi.

Bonmin has no callback for incumbents, but it asks for the objective's gradient at every iterate.
We supply that gradient, and so see each integer-feasible point that it visits.
"""

from __future__ import annotations

import math
import os
import pickle
import sys
import threading
from typing import IO, Any

import casadi
import numpy as np

_TOLERANCE = 1e-6
_REPORTED_GAIN = 1e-9


class _Watcher(casadi.Callback):
    """(x, p) -> (f, ∇f), which also writes each better feasible x to `channel`.

    One NLP's last iterates improve on each other, so it says when Bonmin leaves their integers.
    """

    def __init__(self, nlp: Any, discrete: list[bool], bounds: Any, channel: IO[bytes]) -> None:
        super().__init__()
        x, p = nlp.sx_in()
        f = nlp(x, p)[0]
        outputs = [casadi.densify(f), casadi.densify(casadi.gradient(f, x))]
        self._gradient = casadi.Function("gradient", [x, p], outputs)
        self._buffer: Any
        self._buffer, self._evaluate = self._gradient.buffer()
        self._nlp, self._bounds, self._channel = nlp, bounds, channel
        self._integers = np.flatnonzero(discrete)
        self._best = math.inf
        self._held: Any = None
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return 2

    def get_n_out(self) -> int:
        return 2

    def get_sparsity_in(self, index: int) -> Any:
        return self._gradient.sparsity_in(index)

    def get_sparsity_out(self, index: int) -> Any:
        return self._gradient.sparsity_out(index)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        x, f = np.frombuffer(arguments[0]), np.zeros(1)
        self._buffer.set_arg(0, arguments[0])
        if len(self._bounds["p"]):
            self._buffer.set_arg(1, self._bounds["p"].data)
        self._buffer.set_res(0, f.data)
        self._buffer.set_res(1, results[1])
        self._evaluate()
        if results[0] is not None:
            np.frombuffer(results[0])[:] = f
        if self._held is not None and np.abs(x[self._integers] - self._held).sum() > 0.01:
            self._held = None
            _send(self._channel, "moved on")
        if f[0] + _REPORTED_GAIN * abs(f[0]) < self._best and self._is_feasible(x):
            self._best, self._held = float(f[0]), x[self._integers]
            _send(self._channel, "point", self._best, x.copy())
        return 0

    def _is_feasible(self, x: Any) -> bool:
        whole, bounds = x[self._integers], self._bounds
        if np.abs(whole - whole.round()).max(initial=0) > _TOLERANCE:
            return False
        g = self._nlp(x, bounds["p"])[1].full().ravel()
        excess = [bounds["lbg"] - g, g - bounds["ubg"], bounds["lbx"] - x, x - bounds["ubx"]]
        return bool(np.concatenate(excess).max() <= _TOLERANCE)


def _send(channel: IO[bytes], *message: Any) -> None:
    pickle.dump(message, channel)
    channel.flush()


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def main() -> None:
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Bonmin prints, whatever its log levels
    nlp, discrete, arguments, options = pickle.load(sys.stdin.buffer)
    watcher = _Watcher(nlp, discrete, arguments, channel)
    settings = {"discrete": discrete, "bonmin": options, "grad_f": watcher}
    settings |= {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
    try:
        solver = casadi.nlpsol("bonmin", "bonmin", nlp, settings)
        # Not sooner: on Windows, a blocked read of standard input can stall the loading of a DLL.
        threading.Thread(target=_end_with_parent, daemon=True).start()
        answer = solver(**arguments)
    except RuntimeError as error:
        _send(channel, "end", str(error).splitlines()[-1])
        return
    status = solver.stats()["return_status"]
    if status == "SUCCESS":
        _send(channel, "point", float(answer["f"]), answer["x"].full().ravel())
    _send(channel, "end", status)


if __name__ == "__main__":
    main()
