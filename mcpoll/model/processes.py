"""When customers arrive, if not in a Poisson stream: in bursts, after independent gaps, or on a timer."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..arrays import Floats
from ..errors import ModelError
from ..solvers.gth import gth
from .spec import NonNegative, Positive, Real, Spec, chooser
from .times import Time, stretched

MOST_STATES = 1_000  # the matrices are dense
_SLACK = 1e-9  # of its largest entry: how far from 0 a row may sum

Matrix = Annotated[tuple[tuple[Real, ...], ...], Field(min_length=1, max_length=MOST_STATES)]


class _Markovian(Spec):
    def _matrices(self) -> tuple[Floats, Floats]:
        """D0 and D1, whose sum has rows that sum to 0 exactly."""
        raise NotImplementedError

    @property
    def rate(self) -> float:
        """The epochs per unit of time, in the long run."""
        silent, bringing = self._matrices()
        return float(gth(silent + bringing) @ bringing.sum(axis=1))


class MMPP(_Markovian):
    """Poisson epochs at ``rates[j]`` while a Markov chain with this ``generator`` is in state j."""

    type: Literal["mmpp"] = "mmpp"
    generator: Matrix
    rates: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        generator = _square(self.generator, len(self.generator), "generator")
        if len(self.rates) != len(generator):
            raise ModelError(f"has {len(self.rates)} entries for {len(generator)} states", ("rates",))
        _require_rates(_off_diagonal(generator), "generator", " off the diagonal")
        _require_generator(generator, np.abs(generator), "generator", "")
        if not any(self.rates):
            raise ModelError("are all 0; for a queue without arrivals write rate = 0", ("rates",))
        return self

    def _matrices(self) -> tuple[Floats, Floats]:
        return _balanced(np.array(self.generator), np.diag(self.rates))

    def _sped_up(self, factor: float) -> Self:
        return self.replace(generator=factor * np.array(self.generator), rates=factor * np.array(self.rates))


class MAP(_Markovian):
    """A Markovian arrival process: ``d1`` holds the rates of the moves with an epoch, ``d0`` of those without."""

    type: Literal["map"] = "map"
    d0: Matrix
    d1: Matrix

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        silent, bringing = _square(self.d0, len(self.d0), "d0"), _square(self.d1, len(self.d0), "d1")
        _require_rates(_off_diagonal(silent), "d0", " off the diagonal")
        _require_rates(bringing, "d1", "")
        _require_generator(silent + bringing, np.abs(silent), "d0", " together with that of d1")
        if not bringing.any():
            raise ModelError("is all 0; for a queue without arrivals write rate = 0", ("d1",))
        return self

    def _matrices(self) -> tuple[Floats, Floats]:
        return _balanced(np.array(self.d0), np.array(self.d1))

    def _sped_up(self, factor: float) -> Self:
        return self.replace(d0=factor * np.array(self.d0), d1=factor * np.array(self.d1))


class Renewal(Spec):
    """Epochs with independent gaps of the time ``interarrival``."""

    type: Literal["renewal"] = "renewal"
    interarrival: Time

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if not self.interarrival.mean > 0:
            raise ModelError("must have a mean greater than 0", ("interarrival",))
        return self

    @property
    def rate(self) -> float:
        """The epochs per unit of time, in the long run."""
        return 1 / self.interarrival.mean

    def _sped_up(self, factor: float) -> Self:
        return self.replace(interarrival=stretched(self.interarrival, 1 / factor))


class Periodic(Spec):
    """Epochs at ``offset``, ``offset`` + ``period``, ... Without ``offset``, results average over all offsets."""

    type: Literal["periodic"] = "periodic"
    period: Positive
    offset: NonNegative | None = None

    @property
    def rate(self) -> float:
        """The epochs per unit of time."""
        return 1 / self.period

    def _sped_up(self, factor: float) -> Self:
        return self.replace(period=self.period / factor, offset=self.offset and self.offset / factor)


AnyProcess = MMPP | MAP | Renewal | Periodic
_choose = chooser("process of arrivals", (MMPP, MAP, Renewal, Periodic))
Process = Annotated[AnyProcess, Field(discriminator="type"), BeforeValidator(_choose)]


def matrices_of(process: MMPP | MAP) -> tuple[Floats, Floats]:
    return process._matrices()


def sped_up(process: AnyProcess, factor: float) -> AnyProcess:
    """With its clock running ``factor`` times as fast."""
    return process._sped_up(factor)


def _off_diagonal(matrix: Floats) -> Floats:
    return matrix - np.diag(np.diag(matrix))


def _balanced(silent: Floats, bringing: Floats) -> tuple[Floats, Floats]:
    moves = _off_diagonal(silent)
    return moves - np.diag((moves + bringing).sum(axis=1)), bringing


def _square(rows: tuple[tuple[float, ...], ...], size: int, key: str) -> Floats:
    if len(rows) != size:
        raise ModelError(f"has {len(rows)} rows for {size} states", (key,))
    for index, row in enumerate(rows):
        if len(row) != size:
            raise ModelError(f"has {len(row)} entries for {size} states", (key, index))
    return np.array(rows)


def _require_rates(matrix: Floats, key: str, where: str) -> None:
    for row, column in np.argwhere(matrix < 0).tolist():
        raise ModelError(f"a rate{where} must be at least 0, got {matrix[row, column]:g}", (key, row, column))


def _require_generator(generator: Floats, sizes: Floats, key: str, beside: str) -> None:
    from scipy.sparse.csgraph import connected_components

    sums = generator.sum(axis=1)
    for row in np.flatnonzero(np.abs(sums) > _SLACK * sizes.max(axis=1)).tolist():
        raise ModelError(f"row {row}{beside} must sum to 0, but sums to {sums[row]:.6g}", (key, row))
    moves = _off_diagonal(generator) > 0
    count, classes = connected_components(moves, connection="strong")
    leaving = classes[(moves & (classes[:, None] != classes)).any(axis=1)]
    for row in np.flatnonzero(~np.isin(classes, leaving))[: count - 1].tolist():
        other = np.argmax(classes != classes[row])
        raise ModelError(f"is reducible: from the state of row {row}, state {other} is never reached", (key, row))
