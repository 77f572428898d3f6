"""What the modules that `Model` itself imports may know of a model."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol, Self

from ..arrays import Floats
from ..errors import Place
from .arrivals import JointArrival
from .disciplines import AnyDiscipline
from .moves import Moves
from .queue import Queue
from .routing import AnyRouting, Wake


class ModelParts(Protocol):
    """These members of `Model` are all that its checks and its paths need, so that they need not import it."""

    queues: tuple[Queue, ...]
    routing: AnyRouting
    joint_arrivals: tuple[JointArrival, ...]
    slotted: bool
    wake: Wake | None

    @property
    def idle(self) -> str: ...
    @property
    def _moves(self) -> Moves: ...
    @property
    def _arrival_rates(self) -> Floats: ...
    def index(self, queue: int | str) -> int: ...
    def replace(self, **changes: Any) -> Self: ...


class DisciplineInForce(NamedTuple):
    """The server follows ``discipline`` at ``queue``, and the model has it at ``place``."""

    place: Place
    queue: int
    discipline: AnyDiscipline


def disciplines_in_force(model: ModelParts) -> Iterator[DisciplineInForce]:
    """Yield a table's ``disciplines`` if it has any, and otherwise those of the queues."""
    if listed := getattr(model.routing, "disciplines", None):
        for position, queue in enumerate(model._moves.queue.tolist()):
            yield DisciplineInForce(("routing", "disciplines", position), queue, listed[position])
    else:
        for queue, station in enumerate(model.queues):
            yield DisciplineInForce(("queues", queue, "discipline"), queue, station.discipline)
