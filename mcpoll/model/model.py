"""The whole polling system."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..arrays import Floats
from ..errors import ModelError, Place
from .arrivals import JointArrival
from .consistency import check_release, check_saturated, check_time_scale, check_wake
from .disciplines import AnyDiscipline, Threshold
from .moves import Moves
from .no_effect import Description, Finding
from .paths import assignments, places_of, require_effect, values_at
from .places import with_values
from .queue import MOST_QUEUES, Queue, stream_of
from .routing import Priority, Routing, Table, Wake
from .spec import clean_name, show, squeeze, suggestion
from .unused import unused_inputs

if TYPE_CHECKING:
    import networkx as nx


class Model(Description):
    """A polling system consists of ``queues`` and the ``routing`` of the one server that visits them.

    Parameters
    ----------
    queues : sequence of Queue
        The queues, numbered from 0. They are stored with every ``count`` expanded, and references to queues by name are
        stored as numbers.
    routing : Cyclic, Table, Markov, Random, SkipEmpty, Priority or LongestQueue
        The order of the visits, with the switch-over times.
    joint_arrivals : sequence of JointArrival, optional
        Poisson streams that bring customers to several queues at once.
    idle : {"cycle", "stay"}, default "cycle"
        Whether the server keeps moving in an empty system, or waits where it is.
    slotted : bool, default False
        Whether time is counted in slots. All times are then whole numbers, and queues have ``per_slot`` in place of
        ``rate``.
    wake : Wake, optional
        When a resting server starts again. It implies ``idle="stay"``.

    Raises
    ------
    ModelError
        If a part is invalid, or the parts do not fit together. An unstable model is valid.

    Warns
    -----
    NoEffectWarning
        If an input changes nothing in this model.

    Examples
    --------
    >>> voice = mp.Queue(rate=0.2, service=1, discipline="exhaustive", name="voice")
    >>> data = mp.Queue(rate=0.1, service=mp.Exponential(2), discipline="1-limited")
    >>> model = mp.Model([voice, data], mp.Cyclic(switchover=0.5))
    >>> model.names, model.load
    (('voice', '1'), 0.4)
    """

    queues: Annotated[tuple[Queue, ...], Field(min_length=1)]
    routing: Routing
    joint_arrivals: tuple[JointArrival, ...] = ()
    idle: Annotated[Literal["cycle", "stay"], BeforeValidator(squeeze)] = "cycle"
    slotted: bool = False
    wake: Wake | None = None

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        """Expand each ``count``, turn the names of queues into numbers, and check the model as a whole."""
        if (size := sum(queue.count for queue in self.queues)) > MOST_QUEUES:
            raise ModelError(f"at most {MOST_QUEUES:,} queues are supported, got {size:,}", ("queues",))
        check_time_scale(self)
        # Errors point at the entry that the user wrote, so remember where each queue came from.
        entries = [entry for entry, queue in enumerate(self.queues) for _ in range(queue.count)]
        fields = self.__dict__
        fields["queues"] = tuple(copy for queue in self.queues for copy in queue._copies())
        for index, queue in enumerate(self.queues):
            if queue.name is not None and self._numbers[queue.name] != index:
                raise ModelError(f"{queue.name!r} names two queues", ("queues", entries[index], "name"))
        fields["queues"] = tuple(self._with_watched_number(i, entries[i]) for i in range(size))
        if isinstance(self.routing, Table | Priority) and self.routing.order:
            fields["routing"] = self._with_numbered_order(self.routing, self.routing.order)
        for index, stream in enumerate(self.joint_arrivals):
            if len(stream.sizes) != size:
                cause = f"has {len(stream.sizes)} entries for {size} queues"
                raise ModelError(cause, ("joint_arrivals", index, "sizes"))
        try:
            _ = self._moves
        except ModelError as error:
            raise error.within("routing") from None
        check_saturated(self, entries)
        check_wake(self)
        check_release(self, entries)
        return self

    def _without_effect(self) -> Iterator[Finding]:
        return unused_inputs(self)

    def _with_watched_number(self, index: int, entry: int) -> Queue:
        queue = self.queues[index]
        if not isinstance(queue.discipline, Threshold):
            return queue
        return queue.replace(discipline=self._numbered(queue.discipline, index, ("queues", entry, "discipline")))

    def _numbered(self, discipline: AnyDiscipline, index: int, place: Place) -> AnyDiscipline:
        """Return ``discipline``, in which a threshold gives the queue that it watches by number."""
        if not isinstance(discipline, Threshold):
            return discipline
        if (watched := self._index_at(discipline.queue, (*place, "queue"))) == index:
            raise ModelError(f"queue {index} cannot watch itself (queues are numbered from 0)", (*place, "queue"))
        return discipline.replace(queue=watched)

    def _with_numbered_order(self, table: Table | Priority, written: tuple[int | str, ...]) -> Table | Priority:
        if set(written) == set(range(1, len(self.queues) + 1)):
            cause = "counts the queues from 1, but they are numbered from 0; subtract 1 from every entry"
            raise ModelError(cause, ("routing", "order"))
        order = [self._index_at(entry, ("routing", "order", p)) for p, entry in enumerate(written)]
        if isinstance(table, Priority):
            return table.replace(order=order)
        places = (("routing", "disciplines", position) for position in range(len(order)))
        return table.replace(
            order=order, disciplines=table.disciplines and tuple(map(self._numbered, table.disciplines, order, places))
        )

    def _index_at(self, queue: int | str, place: Place) -> int:
        try:
            return self.index(queue)
        except ModelError as error:
            raise error.within(*place) from None

    def index(self, queue: int | str) -> int:
        """Return the number of a queue that is given by number or by name.

        Parameters
        ----------
        queue : int or str
            The queue's number or name.

        Returns
        -------
        int
            Its position in ``queues``.

        Raises
        ------
        ModelError
            If there is no such queue.

        Examples
        --------
        >>> mp.Model([mp.Queue(0.2, 1, "gated", name="user", count=3)], mp.Cyclic(0.5)).index("user[2]")
        2
        """
        if isinstance(queue, str):
            queue = clean_name(queue)
            if queue in self._numbers:
                return self._numbers[queue]
            if not (queue.isdecimal() and len(queue) < 10):
                hint = suggestion(queue, self._numbers) if self._numbers else "no queue has a name"
                raise ModelError(f"no queue is named {show(queue)}; {hint}")
            queue = int(queue)
        if isinstance(queue, bool) or not hasattr(queue, "__index__"):
            raise ModelError(f"a queue is given by its number or name, got {show(queue)}")
        if not 0 <= queue < len(self.queues):
            raise ModelError(f"there is no queue {queue}; they are numbered 0 to {len(self.queues) - 1}")
        return operator.index(queue)

    @property
    def names(self) -> tuple[str, ...]:
        """This tuple holds each queue's name, or its number as text if it has none."""
        return tuple(queue.name or str(index) for index, queue in enumerate(self.queues))

    @property
    def arrival_rates(self) -> Floats:
        """This array holds lambda_i, the number of customers offered to each queue per unit of time."""
        return self._arrival_rates.copy()

    @cached_property
    def _arrival_rates(self) -> Floats:
        own = np.array([rate * count.mean for rate, count in map(stream_of, self.queues)])
        return sum((stream.rate * np.array(stream.sizes) for stream in self.joint_arrivals), own)

    @property
    def loads(self) -> Floats:
        """This array holds rho_i, the work offered to each queue per unit of time."""
        return self.arrival_rates * [queue.service.mean for queue in self.queues]

    @property
    def load(self) -> float:
        """This is rho, the work offered to the server per unit of time, without that of saturated queues."""
        return float(self.loads.sum())

    def get(self, path: str) -> Any:
        """Return the number that ``path`` names.

        Parameters
        ----------
        path : str
            The keys of the model's file, joined by dots, with an entry of a list in brackets: for example
            ``queues[0].capacity``, ``queues[voice].discipline.k`` or ``queues[*].service.mean``.

        Returns
        -------
        int, float, None or list
            The number, or None for an optional key that is left out. A path that names several gives a list.

        Raises
        ------
        ModelError
            If the path names no number.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, mp.Uniform(0, 3), "2-limited", count=2)], mp.Cyclic(0.5))
        >>> model.get("queues[0].discipline.k"), model.get("queues[*].service.mean")
        (2, [1.5, 1.5])
        """
        return values_at(self, places_of(self, path))

    def set(self, path: str, value: Any) -> Model:
        """Return a copy of the model in which the number that ``path`` names is ``value``.

        Parameters
        ----------
        path : str
            A path, as for `get`. A time keeps its shape when its ``mean`` is set.
        value : float, None or list
            The new number, or None to leave an optional key out. If the path names several numbers, they all get
            this value, or a list gives one for each.

        Returns
        -------
        Model
            The changed model. This one stays as it is.

        Raises
        ------
        ModelError
            If the path names no number, if the value is not allowed there, or if that number has no effect.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated", name="voice"), mp.Queue(0.1, 1, "gated")], mp.Cyclic(0.5))
        >>> model.set("queues[voice].capacity", 8).get("queues[*].capacity")
        [8, None]
        """
        changes = assignments(self, places_of(self, path), value)
        changed = with_values(self, changes)
        require_effect([self, changed], list(changes))
        # When one switch-over time is spelt out as a matrix, the unused entries are not the user's.
        self._warn_of_new(found for found in changed._without_effect() if found[0][:2] != ("routing", "switchover"))
        return changed

    def scaled(self, factor: float) -> Model:
        """Return the same system with every arrival rate multiplied by ``factor``.

        Parameters
        ----------
        factor : float
            The factor, which is at least 0. A process of ``arrivals`` runs that much faster.

        Returns
        -------
        Model
            The scaled model.

        Raises
        ------
        ModelError
            If the factor is negative, or a discrete count per slot cannot grow that much.

        Examples
        --------
        >>> mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5)).scaled(2).load
        0.4
        """
        streams = [stream.replace(rate=stream.rate * factor) for stream in self.joint_arrivals]
        return self.replace(queues=[queue._scaled(factor) for queue in self.queues], joint_arrivals=streams)

    def routing_graph(self) -> nx.DiGraph:
        """Return the routing as a networkx graph of positions, which are the queues except in a table.

        Returns
        -------
        networkx.DiGraph
            Its nodes carry ``queue``. Its edges carry ``switchover`` and, unless the server looks at the queues,
            ``probability``.

        Examples
        --------
        >>> list(mp.Model([mp.Queue(0.2, 1, "gated", count=3)], mp.Cyclic(0.5)).routing_graph().edges)
        [(0, 1), (1, 2), (2, 0)]
        """
        return self._moves.graph()

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {q.name: index for index, q in reversed(list(enumerate(self.queues))) if q.name is not None}

    @cached_property
    def _moves(self) -> Moves:
        return self.routing._moves(len(self.queues))


def moves_of(model: Model) -> Moves:
    """Return the model's routing as a list of moves, for use outside this package."""
    return model._moves


def require_model(value: Any, *place: str | int) -> None:
    """Raise `ModelError` at ``place`` unless ``value`` is a `Model`."""
    if not isinstance(value, Model):
        raise ModelError(f"must be a Model (see load and Model.from_dict), got {show(value)}", place or ("model",))
