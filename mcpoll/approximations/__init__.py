"""These are published approximations of the mean waits. Outside its assumptions each raises `UnsupportedError`."""

from collections.abc import Callable

from ..arrays import Floats
from ..errors import ModelError
from ..model import Model
from ..model.spec import show, squeeze, suggestion
from .one_heavy_queue import wang, wang_overall_wait, wang_p_empty_at_poll
from .residual_cycle import (
    boxma_meister,
    boxma_meister_elimination,
    fuhrmann_wang,
    groenendijk,
    groenendijk_last_in_batch,
    groenendijk_refined,
    kuehn_busy_cycle,
)
from .switching_level import boxma_down

BUILT_IN: dict[str, Callable[[Model], Floats]] = {
    function.__name__: function
    for function in (
        groenendijk,
        groenendijk_refined,
        boxma_meister,
        boxma_meister_elimination,
        fuhrmann_wang,
        wang,
        boxma_down,
    )
}


def named(name: str) -> Callable[[Model], Floats]:
    """Return the built-in approximation called ``name``, or raise `ModelError` with a suggestion."""
    for known, function in BUILT_IN.items():
        if squeeze(name) == squeeze(known):
            return function
    raise ModelError(f"unknown approximation {show(name)}; {suggestion(name, BUILT_IN)}", ("name",))


def approximate(model: Model, name: str) -> Floats:
    """Return the mean waits by a published approximation.

    Parameters
    ----------
    model : Model
        The model.
    name : str
        "groenendijk" or "groenendijk_refined" for a cycle of exhaustive, gated and 1-limited queues; "boxma_meister" or
        "boxma_meister_elimination" for 1-limited queues; "fuhrmann_wang" for k-limited queues with one k; "wang" for
        equal queues of which one has a higher arrival rate; or "boxma_down" for the two-queue threshold model.

    Returns
    -------
    ndarray
        The approximate mean wait at each queue. There is no estimate of its error.

    Raises
    ------
    ModelError
        If there is no approximation of that name.
    UnsupportedError
        If the model is outside the assumptions of the approximation.
    UnstableError
        If the model is unstable.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Chapter 7, which also reports the approximations
    of Boxma and Meister (1986) and of Fuhrmann and Wang (1988).

    Wang. *Analysis of Cyclic Service Multi-Queue Systems for Ring Type Local Area Networks.*

    O. J. Boxma and D. G. Down (1997). *Dynamic server assignment in a two-queue model.* Section 3.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited"), mp.Queue(0.2, 1, "1-limited")], mp.Cyclic(0.5))
    >>> mp.approximate(model, "groenendijk").round(4)
    array([1.1282, 1.5231])
    """
    return named(name)(model)


__all__ = [
    "BUILT_IN",
    "approximate",
    "groenendijk_last_in_batch",
    "kuehn_busy_cycle",
    "wang_overall_wait",
    "wang_p_empty_at_poll",
]
