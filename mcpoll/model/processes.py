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
        """Return D0 and D1, with the diagonal of D0 set so that the rows of D0 + D1 sum to 0 exactly."""
        raise NotImplementedError

    @property
    def rate(self) -> float:
        """This is the long-run number of arrival epochs per unit of time."""
        d0, d1 = self._matrices()
        return float(gth(d0 + d1) @ d1.sum(axis=1))


class MMPP(_Markovian):
    """In a Markov-modulated Poisson process, the arrival rate depends on the state of a Markov chain.

    Parameters
    ----------
    generator : matrix of float
        The generator of the chain. It must be irreducible, and each row must sum to 0.
    rates : sequence of float
        Entry j is the Poisson rate of arrival epochs in state j.

    Raises
    ------
    ModelError
        If ``generator`` is no such matrix, or ``rates`` has another length or is all 0.

    Examples
    --------
    >>> bursts = mp.MMPP(generator=[[-1, 1], [3, -3]], rates=[0, 2])
    >>> mp.Queue(arrivals=bursts, service=1, discipline="gated").arrivals.rate
    0.5
    """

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
    """In a Markovian arrival process, some transitions of a Markov chain bring an arrival epoch.

    Parameters
    ----------
    d0 : matrix of float
        The rates of the transitions without an epoch. Its diagonal makes each row of ``d0 + d1`` sum to 0.
    d1 : matrix of float
        The rates of the transitions with an epoch.

    Raises
    ------
    ModelError
        If ``d0 + d1`` is not an irreducible generator, or ``d1`` has a negative entry or is all 0.

    Examples
    --------
    >>> mp.MAP(d0=[[-1, 1], [0, -1]], d1=[[0, 0], [1, 0]]).rate  # Erlang-2 gaps
    0.5
    """

    type: Literal["map"] = "map"
    d0: Matrix
    d1: Matrix

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        d0, d1 = _square(self.d0, len(self.d0), "d0"), _square(self.d1, len(self.d0), "d1")
        _require_rates(_off_diagonal(d0), "d0", " off the diagonal")
        _require_rates(d1, "d1", "")
        _require_generator(d0 + d1, np.abs(d0), "d0", " together with that of d1")
        if not d1.any():
            raise ModelError("is all 0; for a queue without arrivals write rate = 0", ("d1",))
        return self

    def _matrices(self) -> tuple[Floats, Floats]:
        return _balanced(np.array(self.d0), np.array(self.d1))

    def _sped_up(self, factor: float) -> Self:
        return self.replace(d0=factor * np.array(self.d0), d1=factor * np.array(self.d1))


class Renewal(Spec):
    """In a renewal process, the gaps between arrival epochs are independent and have one distribution.

    Parameters
    ----------
    interarrival : time
        The distribution of a gap. Its mean must be above 0.

    Examples
    --------
    >>> mp.Renewal(mp.Erlang(mean=4, k=3)).rate
    0.25
    """

    type: Literal["renewal"] = "renewal"
    interarrival: Time

    @model_validator(mode="after")
    def _takes_time(self) -> Self:
        if not self.interarrival.mean > 0:
            raise ModelError("must have a mean greater than 0", ("interarrival",))
        return self

    @property
    def rate(self) -> float:
        """This is the long-run number of arrival epochs per unit of time."""
        return 1 / self.interarrival.mean

    def _sped_up(self, factor: float) -> Self:
        return self.replace(interarrival=stretched(self.interarrival, 1 / factor))


class Periodic(Spec):
    """Arrival epochs come at ``offset``, ``offset + period``, ``offset + 2 * period`` and so on.

    Parameters
    ----------
    period : float
        The time between two epochs.
    offset : float, optional
        The time of the first epoch. Without it, results are averages over all offsets.

    Examples
    --------
    >>> mp.Periodic(period=20, offset=5).rate
    0.05
    """

    type: Literal["periodic"] = "periodic"
    period: Positive
    offset: NonNegative | None = None

    @property
    def rate(self) -> float:
        """This is the number of arrival epochs per unit of time."""
        return 1 / self.period

    def _sped_up(self, factor: float) -> Self:
        return self.replace(period=self.period / factor, offset=self.offset and self.offset / factor)


AnyProcess = MMPP | MAP | Renewal | Periodic
_choose = chooser("process of arrivals", (MMPP, MAP, Renewal, Periodic))
Process = Annotated[AnyProcess, Field(discriminator="type"), BeforeValidator(_choose)]


def matrices_of(process: MMPP | MAP) -> tuple[Floats, Floats]:
    """Return the matrices D0 and D1 of ``process``."""
    return process._matrices()


def sped_up(process: AnyProcess, factor: float) -> AnyProcess:
    """Return ``process`` with its clock running ``factor`` times as fast."""
    return process._sped_up(factor)


def _off_diagonal(matrix: Floats) -> Floats:
    return matrix - np.diag(np.diag(matrix))


def _balanced(d0: Floats, d1: Floats) -> tuple[Floats, Floats]:
    moves = _off_diagonal(d0)
    return moves - np.diag((moves + d1).sum(axis=1)), d1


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
    """Raise `ModelError` unless the rows sum to 0, relative to ``sizes``, and the chain is irreducible."""
    from scipy.sparse.csgraph import connected_components

    sums = generator.sum(axis=1)
    for row in np.flatnonzero(np.abs(sums) > _SLACK * sizes.max(axis=1)).tolist():
        raise ModelError(f"row {row}{beside} must sum to 0, but sums to {sums[row]:.6g}", (key, row))
    moves = _off_diagonal(generator) > 0
    count, classes = connected_components(moves, connection="strong")
    if count > 1:
        transient = classes[(moves & (classes[:, None] != classes)).any(axis=1)]
        row = int(np.argmin(np.isin(classes, transient)))  # the first state of a closed class
        other = np.argmax(classes != classes[row])
        raise ModelError(f"is reducible: from the state of row {row}, state {other} is never reached", (key, row))
