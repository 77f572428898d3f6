"""Asking the chain what the method that `auto` chose cannot give."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

from ..errors import AccuracyWarning, UnsupportedError
from ..model import Model
from .budget import QUICK_SECONDS, Budget
from .result import Details, Result

_DISTRIBUTIONS = ("law", "length", "joint")


class WithChain(Details):
    """What ``own`` cannot give, or only roughly, comes from the chain if that should fit the limits.

    A chain that was ``beaten`` on the means is used only where there is nothing else.
    """

    def __init__(self, own: Result, model: Model, budget: Budget, beaten: bool) -> None:
        self._own, self.method, self._own_error = own.details, own.details.method, float(own.error.max())
        self._model, self._budget, self._beaten = model, budget, beaten
        self._result: Result | None = None

    @property
    def own(self) -> Details:
        return self._own

    def _chain(self, quickly: bool) -> Result | None:
        if self._result is None and not (quickly and self._beaten):
            from . import chain

            with suppress(UnsupportedError):
                seconds = QUICK_SECONDS if quickly else self._budget.seconds
                if chain.predicted_seconds(self._model, self._budget) <= seconds:
                    self._result = chain.solve(self._model, self._budget.renewed())
        return self._result

    def _is_good(self, chain: Result | None) -> bool:
        return chain is not None and chain.error.max() <= max(self._budget.tol, self._own_error, 1e-6)

    def ask(self, question: str, *arguments: Any, quickly: bool = False) -> Any:
        if question == "series":
            return self._own.series()
        if self._own.rough and question not in _DISTRIBUTIONS:
            with suppress(UnsupportedError):  # a quick answer is one without doubt
                return self._own.ask(question, *arguments, quickly=True)
        if not (self._own.rough and not self._beaten and self._is_good(chain := self._chain(quickly))):
            try:
                return self._own.ask(question, *arguments, quickly=quickly)
            except UnsupportedError as reason:
                if (chain := self._chain(quickly)) is None or (quickly and not self._is_good(chain)):
                    advice = "the chain is not expected to fit the limits, but method='simulation' gives most things"
                    raise UnsupportedError(f"{reason}. Here {advice}") from None
        assert chain is not None
        if (error := chain.error.max()) > self._budget.tol:
            warnings.warn(f"this comes from the chain, which reached only {error:.1e}", AccuracyWarning, stacklevel=4)
        return chain.details.ask(question, *arguments)
