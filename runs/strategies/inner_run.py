"""A run on a stand-in for a problem, inside the run on that problem."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ...data.problems.verdict import Verdict
from ...data.results.run import Run, S


class InnerRun(Run[S]):
    """It spends the outer run's budget, but keeps its solutions and its bound to itself."""

    def __init__(
        self,
        outer: Run[S],
        judge: Callable[[S], Verdict],
        share: float = 1.0,
        start: S | None = None,
    ) -> None:
        """`share` is the part of the outer run's remaining budget that it may take."""
        super().__init__(judge, gap=outer.gap, seed=outer.seed, start=start, threads=outer.threads)
        self._outer, self.rng, self._first_second = outer, outer.rng, outer.seconds
        self._time_limit = share * outer.seconds_left
        self._evaluation_limit = share * outer.evaluations_left
        if self._evaluation_limit < float("inf"):
            self._evaluation_limit = int(self._evaluation_limit)
        self.offers: list[S] = []

    @property
    def seconds(self) -> float:
        return self._outer.seconds - self._first_second

    @property
    def seconds_left(self) -> float:
        return min(super().seconds_left, self._outer.seconds_left)

    @property
    def evaluations_left(self) -> float:
        return min(super().evaluations_left, self._outer.evaluations_left)

    def count(self, evaluations: int = 1) -> None:
        super().count(evaluations)
        self._outer.count(evaluations)

    def publish(self, event: str, *values: Any) -> None:
        if event == "solution":
            self.offers.append(values[0])
