"""One ring, and the polling model that stands for it (Groenendijk 1990, section 8.3)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from ..arrays import Floats
from ..errors import ModelError
from ..model import Deterministic, Discrete, Exhaustive, Geometric, Limited, Model, TimedToken, Timer
from ..model.disciplines import AnyDiscipline
from ..model.no_effect import Description, Finding
from ..model.queue import MOST_QUEUES, Release
from ..model.spec import Count, NonNegative, Positive, Spec
from ..model.times import AnyTime, law_of, two_moment_time
from ..system.visit_capacity import services_within
from .release import is_delayed, until_release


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
    """A station on a ring sends messages that arrive in a Poisson stream.

    Parameters
    ----------
    rate : float
        The number of messages a second.
    message_bits : float or Discrete
        The mean length of a message in bits, or the whole distribution of its length.
    scv : float, default 1
        With a mean length, the squared coefficient of variation of the whole frame, overhead included, as in
        Groenendijk (1990).
    count : int, default 1
        The number of equal stations that this one stands for.
    bridge : bool, default False
        Whether it is a bridge, which keeps the token until it has nothing to send, unless the token is timed.
    name : str, optional
        A name for its queue in the model.
    holding_time : float, None or "ring", default "ring"
        A holding time in seconds that replaces the ring's, also at a bridge. None means no limit.

    Examples
    --------
    >>> mp.rings.Station(rate=100, message_bits=1000, count=10)
    Station(rate=100.0, message_bits=1000.0, count=10)
    """

    rate: NonNegative
    message_bits: Annotated[float | Discrete, PlainValidator(_as_lengths)]
    scv: NonNegative = 1.0
    count: Annotated[Count, Field(le=MOST_QUEUES)] = 1
    bridge: bool = False
    name: str | None = None
    holding_time: Annotated[float | Literal["ring"] | None, PlainValidator(_as_holding_time)] = "ring"

    def _lengths(self) -> Discrete | None:
        """Return the distribution of a message's length if it has finitely many values, and otherwise None."""
        if isinstance(self.message_bits, Discrete):
            return self.message_bits
        return None if self.scv else Discrete(values=(self.message_bits,), probs=(1,))


class Ring(Description):
    """A token ring has evenly spaced ``stations`` on one cable. Its units are seconds, metres and bits.

    Parameters
    ----------
    stations : sequence of Station
        The stations, in the order in which the token passes them.
    length : float
        The length of the cable in metres.
    bandwidth : float
        The bits that the ring carries in a second.
    overhead_bits : float, default 0
        The bits that each frame has beyond its message.
    holding_time : float or None, default 0
        A station sends one frame, and starts more while less than this time has passed. None means no limit.
    timer : {"exact", "limited"}, default "exact"
        With "limited", that timer is replaced by a k-limited discipline, where k is the mean number of frames that the
        timer allows.
    packet_bits : float, optional
        The length of a packet, overhead included. Messages are then cut into packets, and a visit sends as many as fit
        into the holding time, but at least one.
    latency_bits : float, default 1
        The delay of the token at each station, in bits.
    propagation : float, default 5e-9
        The seconds that a signal needs for a metre.
    rotation_time : float, optional
        The target rotation time of a timed token. Frames then start only within the holding time, which is the
        synchronous allotment, plus the time by which the token is early.
    release : {"immediate", "header", "frame"}, default "immediate"
        Whether a station releases the token at the end of its last frame, or not before that frame's header or the
        whole frame has come round.
    header_bits : float, default 0
        The length of the header, for ``release="header"``.
    carry : bool, default False
        Whether the lateness of a timed token is carried over, as in FDDI.

    Raises
    ------
    ModelError
        If a value is invalid, or two of them cannot be combined.

    References
    ----------
    Groenendijk, W. P. (1990). Conservation Laws in Polling Systems. PhD thesis, Utrecht, sections 8.3 and 8.4.2.

    Examples
    --------
    >>> ring = mp.rings.Ring([mp.rings.Station(100, 1000, count=10)], length=1000, bandwidth=4e6)
    >>> round(ring.model().load, 6), ring.model().queues[0].discipline
    (0.25, Limited(k=1))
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
    release: Literal["immediate", "header", "frame"] = "immediate"
    header_bits: NonNegative = 0.0
    carry: bool = False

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
        """Return the polling model that stands for the ring.

        Returns
        -------
        Model
            A cyclic model in seconds, with a queue for each station. Its customers are frames, or packets. Its
            switch-over time is that of Groenendijk (1990), equation 8.9.

        Examples
        --------
        >>> ring = mp.rings.Ring([mp.rings.Station(100, 1000, count=10)], length=1000, bandwidth=4e6)
        >>> len(ring.model().queues)
        10
        """
        size = sum(station.count for station in self.stations)
        switchover = self.propagation * self.length / size + self.latency_bits / self.bandwidth
        release = self._release()
        queues = [self._queue(station, release) for station in self.stations]
        return Model.from_dict({"queues": queues, "routing": {"type": "cyclic", "switchover": switchover}})

    def scaled(self, factor: float) -> Ring:
        """Return the ring with ``factor`` times the messages at every station.

        Parameters
        ----------
        factor : float
            The factor on all rates.

        Returns
        -------
        Ring
            The scaled ring.

        Examples
        --------
        >>> ring = mp.rings.Ring([mp.rings.Station(100, 1000, count=10)], length=1000, bandwidth=4e6)
        >>> ring.scaled(2).stations[0].rate
        200.0
        """
        return self.replace(stations=[station.replace(rate=station.rate * factor) for station in self.stations])

    def _each(self, name: str) -> Floats:
        """Return the stations' attribute ``name``, with an entry for each queue."""
        return np.repeat([getattr(station, name) for station in self.stations], [s.count for s in self.stations])

    def _shares_holding_time(self, station: Station) -> bool:
        return station.holding_time == "ring" and not (station.bridge and self.rotation_time is None)

    def _holding_time(self, station: Station) -> float | None:
        if self._shares_holding_time(station):
            return self.holding_time
        return None if station.holding_time == "ring" else station.holding_time

    def _without_effect(self) -> Iterator[Finding]:
        for index, station in enumerate(self.stations):
            if isinstance(station.message_bits, Discrete) and station.scv != 1:
                yield ("stations", index, "scv"), "message_bits gives the whole law"
        holding_times = [self._holding_time(station) for station in self.stations]
        if self.holding_time and not any(map(self._shares_holding_time, self.stations)):
            yield ("holding_time",), "every station is a bridge or has its own"
        if self.rotation_time is not None and all(time is None for time in holding_times):
            yield ("rotation_time",), "a holding time of None escapes the timed token"
        if self.timer == "limited" and (self.packet_bits is not None or not any(holding_times)):
            yield ("timer",), "no station has a timer for it to replace"
        if self.carry and self.rotation_time is None:
            yield ("carry",), "there is no rotation_time"
        if self.header_bits and self.release != "header":
            yield ("header_bits",), "release is not 'header'"

    def _release(self) -> Release:
        size = sum(station.count for station in self.stations)
        round_trip = self.propagation * self.length + size * self.latency_bits / self.bandwidth
        if self.release == "header":
            return Release(after_start=round_trip + self.header_bits / self.bandwidth)
        return Release(after_end=round_trip) if self.release == "frame" else Release()

    def _frame(self, station: Station) -> AnyTime:
        """Return the time to send one frame, or one packet."""
        if self.packet_bits is not None:
            return Deterministic(mean=self.packet_bits / self.bandwidth)
        if (lengths := station._lengths()) is not None:
            return lengths.replace(values=[(bits + self.overhead_bits) / self.bandwidth for bits in lengths.values])
        return two_moment_time((station.message_bits + self.overhead_bits) / self.bandwidth, station.scv)  # type: ignore[operator]

    def _frame_times(self) -> Floats:
        """Return the mean time to send a frame, for each queue."""
        return np.repeat([self._frame(station).mean for station in self.stations], [s.count for s in self.stations])

    def _packets(self, station: Station) -> Geometric | Discrete | None:
        """Return the number of packets in a message, or None if messages are sent whole."""
        if self.packet_bits is None:
            return None
        payload, lengths = self.packet_bits - self.overhead_bits, station._lengths()
        if lengths is None:  # the thesis's convention; it leaves out the unused end of the last packet
            return Geometric(mean=max(float(station.message_bits) / payload, 1))  # type: ignore[arg-type]
        return lengths.replace(values=[max(math.ceil(bits / payload - 1e-9), 1) for bits in lengths.values])

    def _discipline(self, station: Station, frame: AnyTime) -> AnyDiscipline:
        if (holding := self._holding_time(station)) is None:
            return Exhaustive()
        if self.rotation_time:
            return TimedToken(rotation=self.rotation_time, synchronous=holding, carry=self.carry)
        if self.packet_bits is not None or not holding:
            return Limited(k=max(math.floor(holding / frame.mean + 1e-9), 1) if holding else 1)
        if self.timer == "limited":  # E[Y_x] of 8.3, rounded
            return Limited(k=math.floor(np.mean(services_within(law_of(frame), holding)) + 0.5))
        return Timer(limit=holding)

    def _queue(self, station: Station, release: Release) -> dict[str, Any]:
        frame = self._frame(station)
        discipline = self._discipline(station, frame)
        keys = {"rate": station.rate, "count": station.count, "name": station.name, "batch": self._packets(station)}
        if not is_delayed(release, frame):
            return keys | {"service": frame, "discipline": discipline}
        if _sends_one_frame(discipline, frame):  # as part of the service, the release suits every method
            return keys | {"service": until_release(release, frame), "discipline": Limited(k=1)}
        return keys | {"service": frame, "discipline": discipline, "release": release}


def _sends_one_frame(discipline: AnyDiscipline, frame: AnyTime) -> bool:
    if isinstance(discipline, Timer) and (atoms := law_of(frame).atoms()) is not None:
        return bool(discipline.limit <= atoms[0].min())
    return discipline == Limited(k=1)
