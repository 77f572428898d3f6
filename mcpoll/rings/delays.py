"""The delay of a message, and how it grows with the throughput."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..approximations import BUILT_IN, approximate, groenendijk_last_in_batch
from ..arrays import Floats
from ..errors import ModelError, UnsupportedError
from ..laws import symmetric_wait
from ..model import Discrete, Model
from ..model.spec import show, suggestion
from ..solution import plots
from ..solving import METHODS, solve
from ..tables import Tabular, TextTable
from .pictures import against_throughput
from .ring import Ring

DEFAULT_TOL = 0.01  # rings are large, and often have to be simulated
_QUANTITIES = ("mean", "users", "bridges", "power")


@dataclass(frozen=True, eq=False, repr=False)
class Delays(Tabular):
    """``by_station``: the mean seconds from a message's arrival to the end of its transmission.

    ``throughput`` is the bits carried in a second, overhead included. ``error`` estimates the relative error,
    and is NaN for an approximation.
    """

    ring: Ring
    by_station: Floats
    throughput: float
    method: str
    error: float

    def _mean(self, chosen: Any) -> float:
        rates, delays = self.ring._each("rate")[chosen], self.by_station[chosen]
        if rates.any():
            return float(np.average(delays[rates > 0], weights=rates[rates > 0]))
        return float(delays.mean()) if len(delays) else np.nan

    @property
    def mean(self) -> float:
        """Over all messages (8.10)."""
        return self._mean(slice(None))

    @property
    def users(self) -> float:
        return self._mean(~self.ring._each("bridge").astype(bool))

    @property
    def bridges(self) -> float:
        return self._mean(self.ring._each("bridge"))

    @property
    def power(self) -> float:
        """Throughput over mean delay."""
        return self.throughput / self.mean

    def _table(self) -> TextTable:
        return Curve((self,))._table()


def delays(ring: Ring, method: str = "auto", **solve_options: Any) -> Delays:
    """By a method of `solve`, at tol=0.01 by default, or by a built-in approximation.

    With "auto", a symmetric ring whose law has a closed form is solved by that alone, exactly.
    """
    if not isinstance(ring, Ring):
        raise ModelError(f"must be a Ring, got {show(ring)}", ("ring",))
    if method not in (*METHODS, *BUILT_IN):
        raise ModelError(f"unknown method {show(method)}; {suggestion(method, [*METHODS, *BUILT_IN])}", ("method",))
    model = ring.model()
    waits, method, error = _last_waits(model, method, {"tol": DEFAULT_TOL} | solve_options)
    return Delays(ring, waits + ring._frame_times(), _share_in_use(ring, model) * ring.bandwidth, method, error)


def _share_in_use(ring: Ring, model: Model) -> float:
    """The share of the bandwidth that carries frames. The model's load also counts any wait for a release."""
    return float(model.arrival_rates @ ring._frame_times())


def _last_waits(model: Model, method: str, options: dict[str, Any]) -> tuple[Floats, str, float]:
    """Those of each message's last packet. In a geometric batch it waits like any other (remark 7.2)."""
    uneven = [isinstance(queue.batch, Discrete) and max(queue.batch.values) > 1 for queue in model.queues]
    if method in BUILT_IN:
        waits = groenendijk_last_in_batch(model) if method == "groenendijk" else approximate(model, method)
        return waits, f"approximation {method}", np.nan
    if method == "auto" and not any(uneven):
        with suppress(UnsupportedError):
            return np.full(len(uneven), symmetric_wait(model)), "the pseudoconservation law", 0.0
    solution = solve(model, method, **options)
    waits = solution.mean_wait.copy()
    for queue in np.flatnonzero(uneven).tolist():
        waits[queue] = solution.batch_sojourn(queue).mean() - model.queues[queue].service.mean
    return waits, solution.method, float(solution.error.max())


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Tabular):
    """`Delays` at several loads."""

    points: tuple[Delays, ...]

    @property
    def throughput(self) -> Floats:
        return np.array([point.throughput for point in self.points])

    @property
    def delay(self) -> Floats:
        return np.array([point.mean for point in self.points])

    @property
    def power(self) -> Floats:
        """Throughput over delay, scaled so that its largest value here is 1."""
        power = self.throughput / self.delay
        return power / power.max()

    def plot(self, ax: plots.Axes | None = None, what: str | Sequence[str] = "mean", **style: Any) -> plots.Axes:
        """Draw "power", or any of the delays "mean", "users" and "bridges", against throughput. Returns the axes."""
        names: list[Any] = list(what) if isinstance(what, list | tuple) and what else [what]
        for name in names:
            if name not in _QUANTITIES:
                raise ModelError(f"must be among {', '.join(_QUANTITIES)}, got {show(name)}", ("what",))
            if np.isnan(getattr(self.points[0], name)):
                raise ModelError(f"this ring has no {name}", ("what",))
        if names == ["power"]:
            return against_throughput(ax, self.throughput, {"power": self.power}, style, in_seconds=False)
        if "power" in names:
            raise ModelError("power cannot share an axis with delays", ("what",))
        lines = {name: np.array([getattr(point, name) for point in self.points]) for name in names}
        return against_throughput(ax, self.throughput, lines, style)

    def _table(self) -> TextTable:
        kinds = ["mean", "users", "bridges"] if 0 < self.points[0].ring._each("bridge").mean() < 1 else ["mean"]
        rows = [
            [
                f"{p.throughput / 1e6:.4g}",
                *(f"{1e3 * getattr(p, kind):#.4g}" for kind in kinds),
                f"{power:.3f}",
                p.method,
                "" if np.isnan(p.error) else f"{p.error:.0e}",
            ]
            for p, power in zip(self.points, self.power, strict=True)
        ]
        header = ["Mbit/s", *(f"{kind} (ms)" for kind in kinds), "power", "method", "error"]
        return TextTable(header, rows, left=(len(header) - 2,))


def positive_numbers(values: ArrayLike, key: str) -> Floats:
    with suppress(TypeError, ValueError):
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
        if numbers.size and numbers.ndim == 1 and (np.isfinite(numbers) & (numbers > 0)).all():
            return numbers
    raise ModelError(f"must be numbers above 0, got {show(values)}", (key,))


def curve(ring: Ring, loads: ArrayLike, method: str = "auto", **solve_options: Any) -> Curve:
    """`delays` with all rates scaled to each of ``loads``, the share of the bandwidth that is in use."""
    shares, load = positive_numbers(loads, "loads"), _share_in_use(ring, ring.model())
    if not load:
        raise ModelError(f"must be numbers above 0, for a ring with traffic; got {show(loads)}", ("loads",))
    return Curve(tuple(delays(ring.scaled(share / load), method, **solve_options) for share in shares))
