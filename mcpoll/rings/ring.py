"""One ring, and the polling model that stands for it (section 8.3)."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from ..arrays import Floats
from ..errors import ModelError
from ..model import Discrete, Geometric, Model
from ..model.queue import MOST_QUEUES
from ..model.spec import Count, NonNegative, Positive, Spec
from ..model.times import law_of, two_moment_time
from ..system.visit_capacity import services_within


class _Mean(Spec):
    message_bits: Positive


def _as_lengths(value: Any) -> float | Discrete:
    if isinstance(value, Discrete | dict):
        return value if isinstance(value, Discrete) else Discrete.from_dict(value)
    try:
        return _Mean(message_bits=value).message_bits
    except ModelError as error:
        raise ModelError(error.cause) from None


class _Holding(Spec):
    holding_time: NonNegative | None


def _as_holding_time(value: Any) -> float | str | None:
    if isinstance(value, str) and value == "ring":
        return value
    try:
        return _Holding(holding_time=value).holding_time
    except ModelError as error:
        raise ModelError(error.cause) from None


class Station(Spec):
    """``count`` equal stations, each sending ``rate`` messages a second of ``message_bits``.

    That is a mean, or a `Discrete` law. With a mean, ``scv`` is the squared coefficient of variation of the
    whole frame, as in the thesis. A ``bridge`` keeps the token until it has nothing to send, unless the
    token is timed. A ``holding_time`` replaces the ring's, also at a bridge; None means no limit.
    """

    rate: NonNegative
    message_bits: Annotated[float | Discrete, PlainValidator(_as_lengths)]
    scv: NonNegative = 1.0
    count: Annotated[Count, Field(le=MOST_QUEUES)] = 1
    bridge: bool = False
    name: str | None = None
    holding_time: Annotated[float | Literal["ring"] | None, PlainValidator(_as_holding_time)] = "ring"

    def _lengths(self) -> Discrete | None:
        """None unless there are finitely many."""
        if isinstance(self.message_bits, Discrete):
            return self.message_bits
        return None if self.scv else Discrete(values=(self.message_bits,), probs=(1,))


class Ring(Spec):
    """Evenly spaced ``stations`` on a cable of ``length`` metres that carries ``bandwidth`` bits a second.

    Each frame has ``overhead_bits``. A station sends one frame, and starts more while less than ``holding_time``
    has passed; None means no limit. ``timer="limited"`` replaces that timer by the thesis's k-limited stand-in.
    With ``packet_bits``, overhead included, messages are cut into packets of which a visit sends as many as fit.
    Passing the token takes ``latency_bits`` at each station, and ``propagation`` seconds a metre (8.9).
    With ``rotation_time``, the target of FDDI's timed token (section 8.4.2), frames start only within the holding
    time, which is then the synchronous allotment, plus the time by which the token is early.
    """

    stations: Annotated[tuple[Station, ...], Field(min_length=1)]
    length: NonNegative
    bandwidth: Positive
    overhead_bits: NonNegative = 0.0
    holding_time: NonNegative | None = 0.0
    timer: Literal["exact", "limited"] = "exact"
    packet_bits: Positive | None = None
    latency_bits: NonNegative = 1.0
    propagation: NonNegative = 5e-9
    rotation_time: Positive | None = None

    @model_validator(mode="after")
    def _has_one_timer(self) -> Self:
        if self.rotation_time is not None and self.timer == "limited":
            raise ModelError("must be 'exact' with a rotation_time: a timed token has no stand-in", ("timer",))
        return self

    @model_validator(mode="after")
    def _packets_fit(self) -> Self:
        if self.packet_bits is None:
            return self
        if self.packet_bits <= self.overhead_bits:
            raise ModelError(
                f"must exceed overhead_bits ({self.overhead_bits:g}), got {self.packet_bits:g}", ("packet_bits",)
            )
        for index, station in enumerate(self.stations):
            if station._lengths() is None and station.scv != 1:
                cause = f"with packets it must be 0 or 1, or message_bits must be discrete; got {station.scv:g}"
                raise ModelError(cause, ("stations", index, "scv"))
        return self

    def model(self) -> Model:
        """A queue for each station. Its customers are frames, or packets."""
        size = sum(station.count for station in self.stations)
        switchover = self.propagation * self.length / size + self.latency_bits / self.bandwidth
        queues = [self._queue(station) for station in self.stations]
        return Model.from_dict({"queues": queues, "routing": {"type": "cyclic", "switchover": switchover}})

    def scaled(self, factor: float) -> Ring:
        """With ``factor`` times the messages at every station."""
        return self.replace(stations=[station.replace(rate=station.rate * factor) for station in self.stations])

    def _each(self, name: str) -> Floats:
        """An attribute of the stations, for each queue."""
        return np.repeat([getattr(station, name) for station in self.stations], [s.count for s in self.stations])

    def _holding_time(self, station: Station) -> float | None:
        if station.holding_time != "ring":
            return station.holding_time
        return None if station.bridge and self.rotation_time is None else self.holding_time

    def _queue(self, station: Station) -> dict[str, Any]:
        keys: dict[str, Any] = {"rate": station.rate, "count": station.count, "name": station.name}
        lengths, holding = station._lengths(), self._holding_time(station)
        timed = {"type": "timed_token", "rotation": self.rotation_time, "synchronous": holding}
        if self.packet_bits is not None:
            payload, service = self.packet_bits - self.overhead_bits, self.packet_bits / self.bandwidth
            if lengths is None:  # the thesis's convention; it leaves out the unused end of the last packet
                keys["batch"] = Geometric(mean=max(float(station.message_bits) / payload, 1))  # type: ignore[arg-type]
            else:
                keys["batch"] = lengths.replace(
                    values=[max(math.ceil(bits / payload - 1e-9), 1) for bits in lengths.values]
                )
            most = {"type": "limited", "k": max(math.floor((holding or 0) / service + 1e-9), 1)}
            return keys | {
                "service": service,
                "discipline": "exhaustive" if holding is None else timed if self.rotation_time else most,
            }
        if lengths is None:
            frame = two_moment_time((station.message_bits + self.overhead_bits) / self.bandwidth, station.scv)  # type: ignore[operator]
        else:
            frame = lengths.replace(values=[(bits + self.overhead_bits) / self.bandwidth for bits in lengths.values])
        if holding is None:
            discipline: Any = "exhaustive"
        elif self.rotation_time:
            discipline = timed
        elif self.timer == "limited" or holding == 0:  # E[Y_x] of 8.3, rounded
            discipline = {
                "type": "limited",
                "k": math.floor(np.mean(services_within(law_of(frame), holding)) + 0.5) if holding else 1,
            }
        else:
            discipline = {"type": "timer", "limit": holding}
        return keys | {"service": frame, "discipline": discipline}
