"""Rings joined by a backbone (section 8.4.4). Each ring is solved alone, as if its bridge had Poisson arrivals."""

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
    """``delay[m, j]`` approximates the mean seconds from a user of ring m to ring j, whatever solved the parts."""

    delay: Floats
    rings: tuple[Delays, ...]
    backbone: Delays

    def _table(self) -> TextTable:
        rows = [[f"from ring {m}", *(f"{1e3 * value:#.4g}" for value in row)] for m, row in enumerate(self.delay)]
        return TextTable(["delay (ms)", *(f"to ring {j}" for j in range(len(rows)))], rows, [_caveat(self)])


@dataclass(frozen=True, eq=False, repr=False)
class NetworkCurve(Tabular):
    """`EndToEnd` at several loads."""

    points: tuple[EndToEnd, ...]

    def _path(self, source: int, destination: int) -> tuple[Floats, dict[str, Floats]]:
        """The throughput of ring ``source``, and the delays on the way from it."""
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
        """Draw an end-to-end delay and its parts against the throughput of ring ``source``. Returns the axes."""
        return against_throughput(ax, *self._path(source, destination), style)

    def _table(self) -> TextTable:
        throughput, lines = self._path(0, 1)
        rows = [
            [f"{bits / 1e6:.4g}", *(f"{1e3 * line[k]:#.4g}" for line in lines.values())]
            for k, bits in enumerate(throughput)
        ]
        return TextTable(["Mbit/s in ring 0", *(f"{name} (ms)" for name in lines)], rows, [_caveat(*self.points)])


def _caveat(*results: EndToEnd) -> str:
    methods = ", ".join(dict.fromkeys(part.method for r in results for part in (*r.rings, r.backbone)))
    return f"an approximation: the sum of the delays in rings that are solved apart, by {methods}"


class Network(Description):
    """Each of ``rings`` has one bridge, and ``backbone`` has a station for each; their rates are worked out here.

    A user's message in ring m is for ring j with probability ``destinations[m][j]``, and one that has come
    through the bridge of ring m goes on to ring j with ``forwarding[m][j]``. The diagonals are 0.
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
        for key in ("destinations", "forwarding")[: 1 + (self.forwarding is not None)]:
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
        """The messages a second that enter each ring from the backbone (8.11), and that leave it."""
        users = np.array([ring._each("rate") @ (1 - ring._each("bridge")) for ring in self.rings])
        entering = np.linalg.solve(np.eye(len(users)) - self._forwarding.T, users @ np.array(self.destinations))
        return entering, users * np.sum(self.destinations, axis=1) + entering * self._forwarding.sum(axis=1)

    def scaled(self, factor: float) -> Network:
        """With ``factor`` times the messages at every user."""
        return self.replace(rings=[ring.scaled(factor) for ring in self.rings])

    def curve(self, factors: ArrayLike, method: str = "groenendijk", **options: Any) -> NetworkCurve:
        """`end_to_end` with the users' rates multiplied by each of ``factors``."""
        scales = positive_numbers(factors, "factors")
        return NetworkCurve(tuple(self.scaled(scale).end_to_end(method, **options) for scale in scales))

    def end_to_end(
        self, method: str = "groenendijk", backbone_method: str | None = None, **solve_options: Any
    ) -> EndToEnd:
        """The delays at the user, on the backbone and at the far bridge, added up.

        ``method`` is as in `delays`. ``backbone_method`` replaces it on the backbone, as a timed token there needs.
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
