"""Rings joined by a backbone (section 8.4.4). Each ring is solved alone, as if its bridge had Poisson arrivals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats
from ..errors import ModelError, UnstableError
from ..model.spec import Probability, Spec
from ..tables import Tabular, TextTable
from .delays import Delays, delays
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
        methods = ", ".join(dict.fromkeys(part.method for part in (*self.rings, self.backbone)))
        note = f"an approximation: the sum of the delays in rings that are solved apart, by {methods}"
        return TextTable(["delay (ms)", *(f"to ring {j}" for j in range(len(rows)))], rows, [note])


class Network(Spec):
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

    def end_to_end(self, method: str = "groenendijk", **solve_options: Any) -> EndToEnd:
        """The delays at the user, on the backbone and at the far bridge, added up. ``method`` is as in `delays`."""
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
                parts.append(delays(ring, method, **solve_options))
            except UnstableError as error:
                raise UnstableError(f"{name}: {error}") from None
        *rings, backbone = parts
        onward = backbone.by_station[:, None] + [ring.bridges for ring in rings]
        return EndToEnd(
            np.array([[ring.users] for ring in rings]) + onward * (1 - np.eye(len(rings))), tuple(rings), backbone
        )
