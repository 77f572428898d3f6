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

    def _good_chain(self, quickly: bool) -> Result | None:
        chain, goal = self._chain(quickly), max(self._budget.tol, self._own_error, 1e-6)
        return chain if chain is not None and chain.error.max() <= goal else None

    def ask(self, question: str, *arguments: Any, quickly: bool = False) -> Any:
        if question == "series":
            return self._own.series()
        if self._own.rough and question not in _DISTRIBUTIONS:
            with suppress(UnsupportedError):  # a quick answer is one without doubt
                return self._own.ask(question, *arguments, quickly=True)
        if self._own.rough and not self._beaten and (chain := self._good_chain(quickly)):
            return self._ask_chain(chain, question, *arguments)
        try:
            return self._own.ask(question, *arguments, quickly=quickly)
        except UnsupportedError as reason:
            chain = self._good_chain(quickly) if quickly else self._chain(quickly)
            if chain is None:
                advice = "the chain is not expected to fit the limits, but method='simulation' gives most things"
                raise UnsupportedError(f"{reason}. Here {advice}") from None
        return self._ask_chain(chain, question, *arguments)

    def _ask_chain(self, chain: Result, question: str, *arguments: Any) -> Any:
        if (error := chain.error.max()) > self._budget.tol:
            warnings.warn(f"this comes from the chain, which reached only {error:.1e}", AccuracyWarning, stacklevel=5)
        return chain.details.ask(question, *arguments)
