"""A `System` is the numeric form of a model. It is all that an engine, a law or an approximation reads."""

from __future__ import annotations

import weakref
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..model import Model, Wake
from ..model.model import moves_of, require_model
from ..model.queue import Release, stream_of
from ..model.times import law_of
from ..timelaws import GammaLaw, PhaseLaw, TimeLaw
from .batches import Batch
from .features import CLASSICAL, Feature
from .positions import Positions
from .rules import Rule, beside_saturated, rule_of
from .sources import Source, source_of


class Station(NamedTuple):
    """A station is one queue.

    Epochs come at ``rate`` and each brings a ``batch``; in slotted time every slot is an epoch.

    The epochs are Poisson unless there is a ``source``. If its positions in a table differ, ``rule`` is
    that of the first.
    """

    name: str | None
    rate: float
    batch: Batch
    service: TimeLaw
    rule: Rule
    capacity: int | None
    discipline_type: str  # the two types are for messages only
    service_type: str
    saturated: bool = False
    source: Source | None = None
    release: Release | None = None


class JointStream(NamedTuple):
    """The epochs of a joint stream are Poisson, and each brings ``sizes[i]`` customers to queue i."""

    rate: float
    sizes: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class System:
    """A system is the numeric form of a model.

    Equal times are one object. The arrays have an entry for each queue, and are read-only.
    """

    queues: tuple[Station, ...]
    positions: Positions
    joint_arrivals: tuple[JointStream, ...] = ()
    stays: bool = False
    slotted: bool = False
    table_rules: tuple[Rule, ...] | None = None
    """These are the rules by position. It is None unless the positions of some queue differ."""
    wake_level: int = 1
    setup: TimeLaw | None = None
    _moments: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    @staticmethod
    def of(model: Model | System) -> System:
        """Return the system of ``model``. It is built once, and kept for as long as the model lives."""
        if isinstance(model, System):
            return model
        if id(model) not in _BUILT:
            require_model(model)
            _BUILT[id(model)] = _built(model)
            weakref.finalize(model, _BUILT.pop, id(model), None)
        return _BUILT[id(model)]

    def scaled(self, factor: float) -> System:
        """Return the system with ``factor`` times the arrivals."""
        if self.slotted:
            queues = tuple(q if q.saturated else q._replace(batch=q.batch.scaled(factor)) for q in self.queues)
        else:
            queues = tuple(
                q._replace(rate=q.rate * factor, source=q.source and q.source.scaled(factor)) for q in self.queues
            )
        streams = tuple(JointStream(rate * factor, sizes) for rate, sizes in self.joint_arrivals)
        return replace(self, queues=queues, joint_arrivals=streams)

    @cached_property
    def features(self) -> list[Feature]:
        """The features that this system has, in the order of `Feature`."""
        positions, choice, sources = self.positions, self.positions.choice, self.sources.values()
        is_periodic, take_time, saturated = positions.is_periodic, positions.take_time, int(self.saturated.sum())
        present = {rule.feature: True for rule in set(self.position_rules)} | {
            Feature.CYCLIC: is_periodic and len(positions) == len(self.queues),
            Feature.TABLE: is_periodic and len(positions) > len(self.queues),
            Feature.POSITION_RULES: self.table_rules,
            Feature.RANDOM_ROUTING: not (is_periodic or choice),
            Feature.SKIP_EMPTY: choice and choice.rotate,
            Feature.PRIORITY: choice and not (choice.rotate or choice.by_length),
            Feature.LONGEST_QUEUE: choice and choice.by_length,
            Feature.SWITCHOVERS: take_time,
            Feature.POISSON_ARRIVALS: not self.slotted and len(sources) + saturated < len(self.queues),
            Feature.BATCHES: not self.slotted and any(queue.batch.factorial_moment for queue in self.queues),
            Feature.JOINT_ARRIVALS: self.joint_arrivals,
            Feature.PHASED_ARRIVALS: any(source.rates for source in sources),
            Feature.CLOCKED_ARRIVALS: not all(source.rates for source in sources),
            Feature.SATURATED: saturated,
            Feature.GENERAL_TIMES: True,
            Feature.SLOTS: self.slotted,
            Feature.BUFFERS: any(queue.capacity for queue in self.queues),
            Feature.RESTING: self.rests and not choice and (take_time or self.lingers),  # where it could go round
            Feature.WAKE: self.wake_level > 1 or self.setup,
            Feature.RELEASE: any(queue.release for queue in self.queues),
        }
        return [feature for feature in Feature if present.get(feature)]

    @property
    def is_classical(self) -> bool:
        """Whether it has only the features of the group `CLASSICAL`."""
        return CLASSICAL.issuperset(self.features)

    def label(self, index: int) -> str:
        """Return the words by which a message refers to a queue."""
        name = self.queues[index].name
        return f"queue {index}" if name is None else f"queue {index} ({name!r})"

    def service_moments(self, k: int) -> Floats:
        """Return the k-th moment of each queue's service time."""
        if k not in self._moments:
            moment = cache(lambda law: law.moment(k))
            self._moments[k] = _read_only([moment(queue.service) for queue in self.queues])
        return self._moments[k]

    @cached_property
    def arrival_rates(self) -> Floats:
        """The rates lambda_i at which customers are offered."""
        own = np.array([queue.rate * queue.batch.mean for queue in self.queues])
        return _read_only(sum((rate * np.array(sizes) for rate, sizes in self.joint_arrivals), own))

    @cached_property
    def own_pair_rates(self) -> Floats:
        """The rates K_ii of ordered pairs that reach queue i together.

        In slotted time those of a Poisson count are taken off.
        """
        pairs = np.array([queue.rate * queue.batch.factorial_moment for queue in self.queues])
        for rate, sizes in self.joint_arrivals:
            pairs += rate * np.multiply(sizes, np.subtract(sizes, 1))
        return _read_only(pairs - self.slotted * self.arrival_rates**2)

    @property
    def paired_work(self) -> float:
        """The sum of b_i b_j K_ij over all i and j."""
        means = self.service_moments(1)
        works = [(rate, means * sizes) for rate, sizes in self.joint_arrivals]
        return float(means**2 @ self.own_pair_rates + sum(rate * (w.sum() ** 2 - w @ w) for rate, w in works))

    @cached_property
    def loads(self) -> Floats:
        """The load rho_i that is offered to each queue."""
        return _read_only(self.arrival_rates * self.service_moments(1))

    @property
    def load(self) -> float:
        return float(self.loads.sum())

    @cached_property
    def capacities(self) -> Floats:
        return _read_only([queue.capacity or np.inf for queue in self.queues])

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(queue.rule for queue in self.queues)

    @cached_property
    def position_rules(self) -> tuple[Rule, ...]:
        return self.table_rules or tuple(self.rules[queue] for queue in self.positions.queue.tolist())

    @cached_property
    def served_rules(self) -> list[tuple[int, Rule]]:
        """The distinct pairs of a queue and a rule under which it is served."""
        return list(dict.fromkeys(zip(self.positions.queue.tolist(), self.position_rules, strict=True)))

    def rules_at(self, queue: int) -> set[Rule]:
        if self.table_rules is None:
            return {self.rules[queue]}
        return {self.table_rules[position] for position in np.flatnonzero(self.positions.queue == queue).tolist()}

    @cached_property
    def sources(self) -> dict[int, Source]:
        """The source of each queue whose arrivals are not Poisson."""
        return {index: q.source for index, q in enumerate(self.queues) if q.source and q.rate * q.batch.mean}

    @cached_property
    def saturated(self) -> np.ndarray:
        return np.array([queue.saturated for queue in self.queues])

    @cached_property
    def times(self) -> tuple[TimeLaw, ...]:
        """The distinct switch-over times, as `Positions` numbers them, and then the other service and set-up times."""
        return tuple(
            dict.fromkeys(
                [*self.positions.times, *(queue.service for queue in self.queues), *filter(None, [self.setup])]
            )
        )

    @cached_property
    def lingers(self) -> bool:
        return any(rule.lingers for rule in self.position_rules)

    @cached_property
    def rests(self) -> bool:
        """Whether the server waits in an empty system: if told to, or if going round would take no time."""
        circles = self.positions.choice is None and (self.positions.take_time or self.lingers)
        return (self.stays or not circles) and not self.saturated.any()

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether moving everything on by one position leaves the model as it is."""
        positions, size = self.positions, len(self.queues)
        kinds = {(queue.rate, queue.batch, queue.service, queue.rule) for queue in self.queues}
        if len(positions) != size or len(kinds) > 1 or self.saturated.any() or positions.choice or self.sources:
            return False
        streams = sorted(
            (stream.rate, np.take(stream.sizes, positions.queue).tolist()) for stream in self.joint_arrivals
        )
        moves = np.column_stack(
            [(positions.target - positions.source) % size, positions.time_index, positions.prob.round(13)]
        )
        alike = (np.unique(moves, axis=0, return_counts=True)[1] == size).all()
        return bool(alike) and streams == sorted((rate, sizes[1:] + sizes[:1]) for rate, sizes in streams)

    @property
    def is_smooth(self) -> bool:
        """Whether no constant time can put a kink into a distribution."""
        smooth = (time.mean == 0 or isinstance(time, GammaLaw | PhaseLaw) for time in self.times)
        return not self.has_timers and all(smooth) and Feature.CLOCKED_ARRIVALS not in self.features

    @cached_property
    def has_timers(self) -> bool:
        return any(np.isfinite(rule.timer) for rule in self.position_rules)


_BUILT: dict[int, System] = {}


def _built(model: Model) -> System:
    """Return the numeric form of ``model``."""
    law, batch, source, moves = cache(law_of), cache(Batch), cache(source_of), moves_of(model)
    order, has_saturated = moves.queue.tolist(), any(queue.saturated for queue in model.queues)
    disciplines = getattr(model.routing, "disciplines", None) or [model.queues[queue].discipline for queue in order]
    rules = list(map(cache(rule_of), disciplines))
    for position, rule in enumerate(rules if has_saturated else ()):
        watches = rule.watched is not None and model.queues[rule.watched].saturated
        rules[position] = beside_saturated(rule, model.queues[order[position]].saturated, watches)
    queues = []
    for queue, first in zip(model.queues, np.unique(order, return_index=True)[1].tolist(), strict=True):
        rate, count = stream_of(queue)
        numbers = rate, batch(count), law(queue.service), rules[first], queue.capacity
        types = disciplines[first].type, queue.service.type
        queues.append(Station(queue.name, *numbers, *types, queue.saturated, source(queue.arrivals), queue.release))
    differ = len(order) > len(queues) and any(
        rule != queues[queue].rule for queue, rule in zip(order, rules, strict=True)
    )
    positions = Positions(*moves[:5], tuple(map(law, moves.times)), moves.choice)
    streams = tuple(JointStream(stream.rate, stream.sizes) for stream in model.joint_arrivals)
    stays, wake = model.idle == "stay" or model.wake is not None, model.wake or Wake()
    setup = law(wake.setup) if wake.setup and wake.setup.mean else None
    table_rules = tuple(rules) if differ else None
    return System(tuple(queues), positions, streams, stays, model.slotted, table_rules, wake.level, setup)


def _read_only(values: object) -> Floats:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
