"""When a station passes the token on, and how long a frame holds the ring (Groenendijk 1990, 8.2 and remark 8.2)."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..arrays import Floats
from ..model import Deterministic, Discrete
from ..model.queue import Release
from ..model.times import AnyTime, law_of
from ..timelaws import GammaLaw, TimeLaw

_NODES = 10  # on each panel; with these, the first two moments are right to about 1e-11
_TAILS = np.concatenate([1 - 10.0 ** np.arange(-12, -1), [0.9, 0.7, 0.4], 10.0 ** -np.arange(1, 17)])


def is_delayed(release: Release, frame: AnyTime) -> bool:
    """Tell whether the token can be held beyond the end of such a frame."""
    atoms = law_of(frame).atoms()
    return release.after_end > 0 or release.after_start > (0 if atoms is None else atoms[0].min())


def until_release(release: Release, frame: AnyTime) -> AnyTime:
    """Return the time from the start of ``frame`` to the release. A continuous law becomes quadrature nodes."""
    values, probs = law_of(frame).atoms() or _nodes(law_of(frame), release.after_start - release.after_end)
    held, which = np.unique(np.maximum(values + release.after_end, release.after_start), return_inverse=True)
    if len(held) == 1:
        return Deterministic(mean=held[0])
    return Discrete(values=tuple(held), probs=tuple(np.bincount(which, probs / probs.sum()).clip(max=1)))


def _nodes(frame: TimeLaw, cut: float) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights on panels between quantiles. All mass below ``cut`` is put at 0."""
    points, weights = np.polynomial.legendre.leggauss(_NODES)
    values, probs = [], []
    for share, shape, scale in _gamma_parts(frame):
        edges = np.unique(np.append(special.gammainccinv(shape, _TAILS), 0).clip(max(cut, 0) / scale))
        x = edges[:-1, None] + np.diff(edges)[:, None] * (1 + points) / 2
        density = np.exp(special.xlogy(shape - 1, x) - x - special.gammaln(shape))
        values += [[0.0], scale * x.ravel()]
        probs += [
            [share * special.gammainc(shape, edges[0])],
            share * (np.diff(edges)[:, None] * weights / 2 * density).ravel(),
        ]
    all_values, all_probs = np.concatenate(values), np.concatenate(probs)
    return all_values[all_probs > 0], all_probs[all_probs > 0]


def _gamma_parts(frame: TimeLaw) -> Iterator[tuple[float, float, float]]:
    """Yield the probability, shape and scale of each gamma component. A frame is gamma or hyperexponential."""
    if isinstance(frame, GammaLaw):
        yield 1.0, frame.shape, frame.scale
    elif phases := frame.phases():
        for share, rate in zip(phases[0], -np.diag(phases[1]), strict=True):
            yield share, 1.0, 1 / rate
