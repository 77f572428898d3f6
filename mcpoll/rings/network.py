"""Rings joined by a backbone (Groenendijk 1990, 8.4.4). Each is solved alone, as if its bridge had Poisson arrivals."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..arrays import Floats
from ..errors import ModelError, UnstableError, UnsupportedError
from ..model.no_effect import Description, Finding
from ..model.spec import Probability, show
from ..solution import plots
from ..tables import Tabular, TextTable
from .delays import Delays, delays, positive_numbers
from .pictures import against_throughput
from .ring import Ring

Shares = tuple[tuple[Probability, ...], ...]


@dataclass(frozen=True, eq=False, repr=False)
class EndToEnd(Tabular):
    """This holds the delays between the rings of a network. They are approximate, whatever solved the parts.

    Attributes
    ----------
    delay : ndarray
        ``delay[m, j]`` is the mean time in seconds from a user of ring m to ring j.
    rings : tuple of Delays
        The delays within each ring.
    backbone : Delays
        The delays on the backbone.

    Examples
    --------
    >>> from mcpoll.rings import Network, Ring, Station
    >>> local = Ring([Station(50, 1000, count=5), Station(0, 1000, bridge=True)], length=500, bandwidth=4e6)
    >>> network = Network([local, local], Ring([Station(0, 1000, count=2)], 2000, 1e8), [[0, 0.2], [0.2, 0]])
    >>> network.end_to_end().delay.shape
    (2, 2)
    """

    delay: Floats
    rings: tuple[Delays, ...]
    backbone: Delays

    def _table(self) -> TextTable:
        rows = [[f"from ring {m}", *(f"{1e3 * value:#.4g}" for value in row)] for m, row in enumerate(self.delay)]
        return TextTable(["delay (ms)", *(f"to ring {j}" for j in range(len(rows)))], rows, [_approximation_note(self)])


@dataclass(frozen=True, eq=False, repr=False)
class NetworkCurve(Tabular):
    """This holds the end-to-end delays of a network at several loads, and prints as a table.

    Attributes
    ----------
    points : tuple of EndToEnd
        The delays at each load.

    Examples
    --------
    >>> from mcpoll.rings import Network, Ring, Station
    >>> local = Ring([Station(50, 1000, count=5), Station(0, 1000, bridge=True)], length=500, bandwidth=4e6)
    >>> network = Network([local, local], Ring([Station(0, 1000, count=2)], 2000, 1e8), [[0, 0.2], [0.2, 0]])
    >>> [round(point.rings[0].throughput) for point in network.curve([1, 2]).points]
    [300000, 600000]
    """

    points: tuple[EndToEnd, ...]

    def _path(self, source: int, destination: int) -> tuple[Floats, dict[str, Floats]]:
        """Return the throughput of ring ``source``, and by name the delays on the way to ``destination``."""
        size = len(self.points[0].rings)
        for key, ring in {"source": source, "destination": destination}.items():
            if not (isinstance(ring, int | np.integer) and 0 <= ring < size):
                raise ModelError(f"must be the number of a ring, 0 to {size - 1}, got {show(ring)}", (key,))
        lines = {"end to end": [p.delay[source, destination] for p in self.points]}
        if source != destination:
            lines[f"user of ring {source}"] = [p.rings[source].users for p in self.points]
            lines["backbone"] = [p.backbone.by_station[source] for p in self.points]
            lines[f"bridge of ring {destination}"] = [p.rings[destination].bridges for p in self.points]
        return np.array([p.rings[source].throughput for p in self.points]), {k: np.array(v) for k, v in lines.items()}

    def plot(self, ax: plots.Axes | None = None, source: int = 0, destination: int = 1, **style: Any) -> plots.Axes:
        """Draw an end-to-end delay and its parts against the throughput of ring ``source``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        source : int, default 0
            The ring in which the messages start.
        destination : int, default 1
            The ring that they go to.
        **style
            Further arguments for matplotlib's ``plot``, such as ``label``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        ModelError
            If there is no such ring.

        Examples
        --------
        >>> from mcpoll.rings import Network, Ring, Station
        >>> local = Ring([Station(50, 1000, count=5), Station(0, 1000, bridge=True)], length=500, bandwidth=4e6)
        >>> network = Network([local, local], Ring([Station(0, 1000, count=2)], 2000, 1e8), [[0, 0.2], [0.2, 0]])
        >>> ax = network.curve([1, 2]).plot(source=1, destination=0)
        """
        return against_throughput(ax, *self._path(source, destination), style)

    def _table(self) -> TextTable:
        throughput, lines = self._path(0, 1)
        rows = [
            [f"{bits / 1e6:.4g}", *(f"{1e3 * line[k]:#.4g}" for line in lines.values())]
            for k, bits in enumerate(throughput)
        ]
        return TextTable(
            ["Mbit/s in ring 0", *(f"{name} (ms)" for name in lines)], rows, [_approximation_note(*self.points)]
        )


def _approximation_note(*results: EndToEnd) -> str:
    methods = ", ".join(dict.fromkeys(part.method for r in results for part in (*r.rings, r.backbone)))
    return f"an approximation: the sum of the delays in rings that are solved apart, by {methods}"


class Network(Description):
    """A network joins several rings by a backbone ring, through one bridge in each.

    The rates of the bridges and of the backbone's stations follow from those of the users, so write 0 for them.

    Parameters
    ----------
    rings : sequence of Ring
        At least two rings, each with users and exactly one bridge.
    backbone : Ring
        The ring that joins them. It has one station for each of ``rings``.
    destinations : matrix of float
        ``destinations[m][j]`` is the probability that a user's message in ring m is for ring j. The diagonal is 0, and
        what a row falls short of 1 stays in its ring.
    forwarding : matrix of float, optional
        ``forwarding[m][j]`` is the probability that a message which has come through the bridge of ring m goes on to
        ring j. The diagonal is 0. By default no message goes on.

    Raises
    ------
    ModelError
        If the parts do not fit together, or messages would be forwarded for ever.

    References
    ----------
    Groenendijk, W. P. (1990). Conservation Laws in Polling Systems. PhD thesis, Utrecht, section 8.4.4.

    Examples
    --------
    >>> from mcpoll.rings import Network, Ring, Station
    >>> local = Ring([Station(50, 1000, count=5), Station(0, 1000, bridge=True)], length=500, bandwidth=4e6)
    >>> backbone = Ring([Station(0, 1000, count=2)], length=2000, bandwidth=1e8)
    >>> Network([local, local], backbone, destinations=[[0, 0.2], [0.4, 0]]).bridge_rates()
    (array([100.,  50.]), array([ 50., 100.]))
    """

    rings: Annotated[tuple[Ring, ...], Field(min_length=2)]
    backbone: Ring
    destinations: Shares
    forwarding: Shares | None = None

    @model_validator(mode="after")
    def _is_joined(self) -> Self:
        size = len(self.rings)
        for index, ring in enumerate(self.rings):
            bridges = ring._each("bridge").astype(bool)
            if bridges.sum() != 1 or bridges.all():
                raise ModelError(
                    f"needs users and one bridge, got {bridges.sum()} bridges", ("rings", index, "stations")
                )
        if len(self.backbone._each("rate")) != size:
            raise ModelError(f"needs one for each of the {size} rings", ("backbone", "stations"))
        for key in ["destinations"] if self.forwarding is None else ["destinations", "forwarding"]:
            if [len(row) for row in getattr(self, key)] != [size] * size:
                raise ModelError(f"must be {size} by {size}, as there are {size} rings", (key,))
            for index, row in enumerate(getattr(self, key)):
                if row[index] or sum(row) > 1 + 1e-9:
                    raise ModelError(f"needs 0 on the diagonal and a sum of at most 1, got {list(row)}", (key, index))
        if np.abs(np.linalg.eigvals(self._forwarding)).max() > 1 - 1e-9:
            raise ModelError("keeps messages going round for ever", ("forwarding",))
        return self

    def _without_effect(self) -> Iterator[Finding]:
        reason = "the rates of bridges and of the backbone follow from the users' rates; write 0"
        for m, ring in enumerate(self.rings):
            for index, station in enumerate(ring.stations):
                if station.bridge and station.rate:
                    yield ("rings", m, "stations", index, "rate"), reason
        for index, station in enumerate(self.backbone.stations):
            if station.rate:
                yield ("backbone", "stations", index, "rate"), reason

    @property
    def _forwarding(self) -> Floats:
        return np.array(self.forwarding or np.zeros((len(self.rings),) * 2))

    def bridge_rates(self) -> tuple[Floats, Floats]:
        """Return the traffic through each bridge (Groenendijk 1990, equation 8.11).

        Returns
        -------
        entering : ndarray
            The messages a second that enter each ring from the backbone.
        leaving : ndarray
            The messages a second that leave each ring for the backbone.

        Examples
        --------
        >>> from mcpoll.rings import Network, Ring, Station
        >>> local = Ring([Station(50, 1000, count=5), Station(0, 1000, bridge=True)], length=500, bandwidth=4e6)
        >>> network = Network([local, local], Ring([Station(0, 1000, count=2)], 2000, 1e8), [[0, 0.2], [0.2, 0]])
        >>> network.bridge_rates()[0]
        array([50., 50.])
        """
        users = np.array([ring._each("rate") @ (1 - ring._each("bridge")) for ring in self.rings])
        entering = np.linalg.solve(np.eye(len(users)) - self._forwarding.T, users @ np.array(self.destinations))
        return entering, users * np.sum(self.destinations, axis=1) + entering * self._forwarding.sum(axis=1)

    def scaled(self, factor: float) -> Network:
        """Return the network with ``factor`` times the messages at every user.

        Parameters
        ----------
        factor : float
            The factor on all rates.

        Returns
        -------
        Network
            The scaled network.

        Examples
        --------
        >>> from mcpoll.rings import Network, Ring, Station
        >>> local = Ring([Station(50, 1000, count=5), Station(0, 1000, bridge=True)], length=500, bandwidth=4e6)
        >>> network = Network([local, local], Ring([Station(0, 1000, count=2)], 2000, 1e8), [[0, 0.2], [0.2, 0]])
        >>> network.scaled(2).rings[0].stations[0].rate
        100.0
        """
        return self.replace(rings=[ring.scaled(factor) for ring in self.rings])

    def curve(self, factors: ArrayLike, method: str = "groenendijk", **options: Any) -> NetworkCurve:
        """Return the end-to-end delays with the users' rates multiplied by each of ``factors``.

        Parameters
        ----------
        factors : array_like
            The factors, each above 0.
        method : str, default "groenendijk"
            The method, as for `end_to_end`.
        **options
            The other arguments of `end_to_end`.

        Returns
        -------
        NetworkCurve
            The delays at each factor.

        Raises
        ------
        ModelError
            If a factor is not above 0.
        UnstableError
            If a ring cannot carry its traffic at one of them.

        Examples
        --------
        >>> from mcpoll.rings import Network, Ring, Station
        >>> local = Ring([Station(50, 1000, count=5), Station(0, 1000, bridge=True)], length=500, bandwidth=4e6)
        >>> network = Network([local, local], Ring([Station(0, 1000, count=2)], 2000, 1e8), [[0, 0.2], [0.2, 0]])
        >>> len(network.curve([1, 2, 4]).points)
        3
        """
        scales = positive_numbers(factors, "factors")
        return NetworkCurve(tuple(self.scaled(scale).end_to_end(method, **options) for scale in scales))

    def end_to_end(
        self, method: str = "groenendijk", backbone_method: str | None = None, **solve_options: Any
    ) -> EndToEnd:
        """Return the sums of the delays at the user, on the backbone and at the far bridge.

        Each ring is solved alone, as if its bridge had Poisson arrivals, so the sums are approximate.

        Parameters
        ----------
        method : str, default "groenendijk"
            The method for each ring, as for `delays`.
        backbone_method : str, optional
            Another method for the backbone, as a timed token there needs.
        **solve_options
            The options of `solve`, as for `delays`.

        Returns
        -------
        EndToEnd
            The delay between each pair of rings, with its parts.

        Raises
        ------
        UnstableError
            If a ring cannot carry its traffic. The message names the ring.
        UnsupportedError
            If the method does not apply to a ring.

        Examples
        --------
        >>> from mcpoll.rings import Network, Ring, Station
        >>> local = Ring([Station(50, 1000, count=5), Station(0, 1000, bridge=True)], length=500, bandwidth=4e6)
        >>> network = Network([local, local], Ring([Station(0, 1000, count=2)], 2000, 1e8), [[0, 0.2], [0.2, 0]])
        >>> delay = network.end_to_end().delay
        >>> bool(delay[0, 1] > delay[0, 0])
        True
        """
        entering, leaving = self.bridge_rates()
        loaded = {
            f"ring {m}": ring.replace(stations=[s.replace(rate=entering[m]) if s.bridge else s for s in ring.stations])
            for m, ring in enumerate(self.rings)
        }
        single = [
            station.replace(count=1, name=None) for station in self.backbone.stations for _ in range(station.count)
        ]
        loaded["the backbone"] = self.backbone.replace(
            stations=[s.replace(rate=r) for s, r in zip(single, leaving, strict=True)]
        )
        parts = []
        for name, ring in loaded.items():
            try:
                chosen = backbone_method if backbone_method and name == "the backbone" else method
                parts.append(delays(ring, chosen, **solve_options))
            except UnsupportedError as error:
                raise UnsupportedError(f"{name}: {error}") from None
            except UnstableError as error:
                raise UnstableError(f"{name}: {error}") from None
        *rings, backbone = parts
        onward = backbone.by_station[:, None] + [ring.bridges for ring in rings]
        return EndToEnd(
            np.array([[ring.users] for ring in rings]) + onward * (1 - np.eye(len(rings))), tuple(rings), backbone
        )
