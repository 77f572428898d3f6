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
    """This holds the mean delays of a ring, each from a message's arrival to the end of its transmission.

    Attributes
    ----------
    ring : Ring
        The ring that was solved.
    by_station : ndarray
        The mean delay in seconds at each station, with every ``count`` expanded.
    throughput : float
        The bits carried in a second, overhead included.
    method : str
        The method that gave the delays.
    error : float
        An estimate of the relative error. It is NaN for an approximation.

    Examples
    --------
    >>> ring = mp.rings.Ring([mp.rings.Station(100, 1000, count=10)], length=1000, bandwidth=4e6)
    >>> result = mp.rings.delays(ring)
    >>> round(result.throughput), result.method
    (1000000, 'the pseudoconservation law')
    """

    ring: Ring
    by_station: Floats
    throughput: float
    method: str
    error: float

    def _mean(self, chosen: Any) -> float:
        """Return the mean delay of the ``chosen`` stations, weighted by their rates if they have traffic."""
        rates, delays = self.ring._each("rate")[chosen], self.by_station[chosen]
        if rates.any():
            return float(np.average(delays[rates > 0], weights=rates[rates > 0]))
        return float(delays.mean()) if len(delays) else np.nan

    @property
    def mean(self) -> float:
        """This is the mean delay in seconds over all messages (Groenendijk 1990, equation 8.10)."""
        return self._mean(slice(None))

    @property
    def users(self) -> float:
        """This is the mean delay at the stations that are not bridges, or NaN if there are none."""
        return self._mean(~self.ring._each("bridge").astype(bool))

    @property
    def bridges(self) -> float:
        """This is the mean delay at the bridges, or NaN if there are none."""
        return self._mean(self.ring._each("bridge"))

    @property
    def power(self) -> float:
        """This is the throughput divided by the mean delay."""
        return self.throughput / self.mean

    def _table(self) -> TextTable:
        return Curve((self,))._table()


def delays(ring: Ring, method: str = "auto", **solve_options: Any) -> Delays:
    """Return the mean delay of a message at each station of a ring.

    Parameters
    ----------
    ring : Ring
        The ring.
    method : str, default "auto"
        A method of `solve`, or the name of a built-in approximation. With "auto", a symmetric ring is solved exactly by
        the pseudoconservation law, where that has a closed form.
    **solve_options
        The options of `solve`. Here ``tol`` is 0.01 by default, since a large ring is often simulated.

    Returns
    -------
    Delays
        The delays, with the throughput and the method used.

    Raises
    ------
    ModelError
        If ``ring`` is no `Ring`, or the method is unknown.
    UnstableError
        If the ring cannot carry its traffic.
    UnsupportedError
        If the method does not apply to this ring.

    References
    ----------
    Groenendijk, W. P. (1990). Conservation Laws in Polling Systems. PhD thesis, Utrecht, section 8.3.

    Examples
    --------
    >>> ring = mp.rings.Ring([mp.rings.Station(100, 1000, count=10)], length=1000, bandwidth=4e6)
    >>> print(f"{1e3 * mp.rings.delays(ring).mean:.2f} ms")
    0.34 ms
    """
    if not isinstance(ring, Ring):
        raise ModelError(f"must be a Ring, got {show(ring)}", ("ring",))
    if method not in (*METHODS, *BUILT_IN):
        raise ModelError(f"unknown method {show(method)}; {suggestion(method, [*METHODS, *BUILT_IN])}", ("method",))
    model = ring.model()
    waits, method, error = _last_waits(model, method, {"tol": DEFAULT_TOL} | solve_options)
    return Delays(ring, waits + ring._frame_times(), _share_in_use(ring, model) * ring.bandwidth, method, error)


def _share_in_use(ring: Ring, model: Model) -> float:
    """Return the share of the bandwidth that carries frames. The model's load also counts waits for a release."""
    return float(model.arrival_rates @ ring._frame_times())


def _last_waits(model: Model, method: str, options: dict[str, Any]) -> tuple[Floats, str, float]:
    """Return the mean waits of each message's last packet, with the method used and its error.

    In a geometric batch the last packet waits like any other (Groenendijk 1990, remark 7.2).
    """
    has_discrete_batch = [isinstance(queue.batch, Discrete) and max(queue.batch.values) > 1 for queue in model.queues]
    if method in BUILT_IN:
        waits = groenendijk_last_in_batch(model) if method == "groenendijk" else approximate(model, method)
        return waits, f"approximation {method}", np.nan
    if method == "auto" and not any(has_discrete_batch):
        with suppress(UnsupportedError):
            return np.full(len(has_discrete_batch), symmetric_wait(model)), "the pseudoconservation law", 0.0
    solution = solve(model, method, **options)
    waits = solution.mean_wait.copy()
    for queue in np.flatnonzero(has_discrete_batch).tolist():
        waits[queue] = solution.batch_sojourn(queue).mean() - model.queues[queue].service.mean
    return waits, solution.method, float(solution.error.max())


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Tabular):
    """This holds the delays of a ring at several loads, and prints as a table.

    Attributes
    ----------
    points : tuple of Delays
        The delays at each load.

    Examples
    --------
    >>> ring = mp.rings.Ring([mp.rings.Station(100, 1000, count=10)], length=1000, bandwidth=4e6)
    >>> mp.rings.curve(ring, [0.1, 0.5, 0.9]).power.argmax().item()
    1
    """

    points: tuple[Delays, ...]

    @property
    def throughput(self) -> Floats:
        """This array holds the bits carried in a second at each load."""
        return np.array([point.throughput for point in self.points])

    @property
    def delay(self) -> Floats:
        """This array holds the mean delay in seconds at each load."""
        return np.array([point.mean for point in self.points])

    @property
    def power(self) -> Floats:
        """This array holds the throughput divided by the delay, scaled so that its largest value is 1."""
        power = self.throughput / self.delay
        return power / power.max()

    def plot(self, ax: plots.Axes | None = None, what: str | Sequence[str] = "mean", **style: Any) -> plots.Axes:
        """Draw delays, or the power, against the throughput.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        what : str or sequence of str, default "mean"
            Either "power", or any of the delays "mean", "users" and "bridges".
        **style
            Further arguments for matplotlib's ``plot``, such as ``label``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        ModelError
            If ``what`` is unknown, names stations that the ring lacks, or mixes the power with delays.

        Examples
        --------
        >>> ring = mp.rings.Ring([mp.rings.Station(100, 1000, count=10)], length=1000, bandwidth=4e6)
        >>> ax = mp.rings.curve(ring, [0.1, 0.5, 0.9]).plot(what="power")
        """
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
    """Return the delays of a ring with all its rates scaled to each of several loads.

    Parameters
    ----------
    ring : Ring
        The ring, whose rates give only the proportions of the traffic.
    loads : array_like
        The shares of the bandwidth that carry frames, each above 0.
    method : str, default "auto"
        The method, as for `delays`.
    **solve_options
        The options of `solve`, as for `delays`.

    Returns
    -------
    Curve
        The delays at each load.

    Raises
    ------
    ModelError
        If a load is not above 0, or the ring has no traffic to scale.
    UnstableError
        If the ring cannot carry one of the loads.

    Examples
    --------
    >>> ring = mp.rings.Ring([mp.rings.Station(100, 1000, count=10)], length=1000, bandwidth=4e6)
    >>> mp.rings.curve(ring, [0.25, 0.5]).throughput / 1e6
    array([1., 2.])
    """
    shares, load = positive_numbers(loads, "loads"), _share_in_use(ring, ring.model())
    if not load:
        raise ModelError(f"must be numbers above 0, for a ring with traffic; got {show(loads)}", ("loads",))
    return Curve(tuple(delays(ring.scaled(share / load), method, **solve_options) for share in shares))
