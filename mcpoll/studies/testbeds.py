"""Models to try an approximation on."""

import json
from importlib import resources
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..errors import ModelError
from ..model import Model
from ..model.disciplines import Discipline
from ..model.spec import Count, NonNegative, Positive, Spec, Whole, show, suggestion
from ..model.times import two_moment_time
from .collection import Entry, Models, Reference

__all__ = ["SOURCES", "published", "random_models"]

SOURCES = {
    "groenendijk1990_ch6": "Groenendijk (1990), tables 6.1 and 6.2: two 1-limited queues",
    "groenendijk1990_ch7": "Groenendijk (1990), tables 7.1 to 7.6: 3 and 12 queues with mixed disciplines",
    "groenendijk1990_ch8": "Groenendijk (1990), tables 8.1 and 8.2: timers and their k-limited stand-ins",
    "wang_ring_lans": "Wang's thesis on ring LANs, chapter 4: 4 and 8 queues, one of them heavy",
    "boxma_down1997": "Boxma and Down (1997), tables 1 to 7: two queues with a threshold",
}
_RECORDED_ERROR = 2e-7  # relative: what is claimed for the exact values stored with the tables


def table_rows(source: str) -> list[dict[str, Any]]:
    text = (resources.files(__package__) / "published" / f"{source}.jsonl").read_text(encoding="utf-8")
    return [json.loads(line) for line in text.splitlines()]


def published(*sources: str, exact_only: bool = False) -> Models:
    """Return the models that are tabulated in the literature, with recorded waits that `validate` uses.

    The waits were computed apart from mcpoll: exactly, or for the larger models by simulation.

    Parameters
    ----------
    *sources : str
        Keys of `SOURCES`. By default all of them are taken.
    exact_only : bool, default False
        Whether to leave out the models whose recorded waits were simulated.

    Returns
    -------
    Models
        The models, each named by its source and its place there.

    Raises
    ------
    ModelError
        If a source is unknown.

    References
    ----------
    Boxma, O. J. and Down, D. G. (1997). Dynamic server assignment in a two-queue model, tables 1 to 7.

    Groenendijk, W. P. (1990). Conservation Laws in Polling Systems. PhD thesis, Utrecht, chapters 6 to 8.

    Wang, D. Analysis of Cyclic Service Multi-Queue Systems for Ring Type Local Area Networks. Thesis, chapter 4.

    Examples
    --------
    >>> mp.testbeds.published("boxma_down1997")
    <52 models>
    """
    entries = []
    for source in sources or SOURCES:
        if not isinstance(source, str) or source not in SOURCES:
            raise ModelError(f"unknown source {show(source)}; {suggestion(source, SOURCES)}")
        for row in table_rows(source):
            waits, noise = np.array(row["reference"]["mean_wait"]), row["reference"].get("mean_wait_se")
            if noise is None:
                reference = Reference(waits, np.full(len(waits), _RECORDED_ERROR), "recorded exact")
            else:
                reference = Reference(waits, 1.96 * np.array(noise) / waits, "recorded simulation")
            if noise is None or not exact_only:
                entries.append(Entry(Model.from_dict(row["model"]), f"{source} {row['id']}", reference=reference))
    return Models(entries)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | range) else [value]


def _as_range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value, value]


class _Choices(Spec):
    count: Annotated[Whole, Field(le=100_000)]
    queues: Annotated[tuple[Annotated[Count, Field(le=10_000)], ...], Field(min_length=1), BeforeValidator(_listed)]
    load: Annotated[
        tuple[Annotated[Positive, Field(lt=1)], Annotated[Positive, Field(lt=1)]], BeforeValidator(_as_range)
    ]
    disciplines: Annotated[tuple[Discipline, ...], Field(min_length=1), BeforeValidator(_listed)]
    scv: Annotated[tuple[NonNegative, NonNegative], BeforeValidator(_as_range)]
    asymmetry: Annotated[Positive, Field(ge=1)]
    seed: Whole

    @model_validator(mode="after")
    def _ranges_are_ordered(self) -> Self:
        for name in ("load", "scv"):
            if getattr(self, name)[0] > getattr(self, name)[1]:
                raise ModelError(f"must be (lowest, highest), got {getattr(self, name)}", (name,))
        return self


def random_models(
    count: int = 100,
    queues: Any = (2, 3),
    load: Any = (0.2, 0.8),
    disciplines: Any = ("exhaustive", "gated", "1-limited"),
    scv: Any = (0, 3),
    asymmetry: float = 10,
    seed: int = 0,
) -> Models:
    """Return stable cyclic models with random parameters.

    The switch-overs take 2% to 60% of the time that would make a 1-limited queue unstable.

    Parameters
    ----------
    count : int, default 100
        The number of models.
    queues : int or sequence of int, default (2, 3)
        The numbers of queues to draw from.
    load : float or (float, float), default (0.2, 0.8)
        The lowest and the highest load, both below 1.
    disciplines : discipline or sequence, default ("exhaustive", "gated", "1-limited")
        The disciplines from which that of each queue is drawn.
    scv : float or (float, float), default (0, 3)
        The lowest and the highest squared coefficient of variation of a service or switch-over time.
    asymmetry : float, default 10
        The largest ratio between two arrival rates, and between two mean service times.
    seed : int, default 0
        The seed. With the same seed, a larger ``count`` only adds models at the end.

    Returns
    -------
    Models
        The models, named "random 0", "random 1" and so on.

    Raises
    ------
    ModelError
        If an argument is out of its range.

    Examples
    --------
    >>> models = mp.testbeds.random_models(3, queues=4, load=0.6)
    >>> [(len(model.queues), round(model.load, 6)) for model in models]
    [(4, 0.6), (4, 0.6), (4, 0.6)]
    """
    choices = _Choices(
        count=count, queues=queues, load=load, disciplines=disciplines, scv=scv, asymmetry=asymmetry, seed=seed
    )
    return Models(
        Entry(_random_model(choices, np.random.default_rng([choices.seed, k])), f"random {k}")
        for k in range(choices.count)
    )


def _random_model(choices: _Choices, rng: np.random.Generator) -> Model:
    size, load = rng.choice(choices.queues), rng.uniform(*choices.load)
    spreads = rng.random((2, 1))  # the rates and the mean services each use this share of the allowed asymmetry
    rates, means = choices.asymmetry ** (spreads * rng.uniform(-0.5, 0.5, (2, size)))
    rates *= load / (rates @ means)
    moves = rng.dirichlet(np.full(size, 4)) * rng.uniform(0.02, 0.6) * (1 - load) / rates.max()
    services, switchovers = (
        [two_moment_time(mean, rng.uniform(*choices.scv)) for mean in row] for row in (means, moves)
    )
    kinds = [choices.disciplines[k] for k in rng.integers(len(choices.disciplines), size=size)]
    # A threshold cannot watch its own queue, which is served exhaustively instead.
    kinds = ["exhaustive" if getattr(kind, "queue", None) == i else kind for i, kind in enumerate(kinds)]
    members = [{"rate": r, "service": b, "discipline": d} for r, b, d in zip(rates, services, kinds, strict=True)]
    return Model.from_dict({"queues": members, "routing": {"type": "cyclic", "switchover": switchovers}})
