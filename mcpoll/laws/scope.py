"""Conditions that several laws share. Each raises `UnsupportedError` with the reason."""

from __future__ import annotations

import numpy as np

from ..ergodicity import require_stable
from ..errors import UnsupportedError
from ..model import Model


def require_lossless(model: Model) -> None:
    if np.isfinite(model._capacities).any():
        raise UnsupportedError("it needs infinite buffers")
    require_stable(model)


def require_cycling(model: Model) -> None:
    require_lossless(model)
    if model._rests:
        raise UnsupportedError("it needs a server that keeps moving in an empty system")
