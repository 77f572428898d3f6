"""Each question to a distribution has its own time limit, and may show its progress."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from ..engines.budget import Budget, question
from ..progress import reporter

_QUIET_SECONDS = 1.0  # a quicker answer shows no progress


class QuestionLimit(NamedTuple):
    """A question may take ``seconds``, and shows a line on standard error if ``progress`` is set."""

    seconds: float
    progress: bool = False

    @contextmanager
    def budget_for(self, name: str) -> Iterator[Budget]:
        """Yield the budget for a question about ``name``. One that is asked on the way to another shares its time."""
        if (outer := question.get()) is not None:
            yield outer
            return
        with ExitStack() as stack:
            shown: list[Callable[[str], None]] = []

            def report(line: str) -> None:
                if budget.elapsed > _QUIET_SECONDS:
                    shown[:] = shown or [stack.enter_context(reporter(self.progress))]
                    shown[0](f"{name}: {line}")

            budget = Budget(0, self.seconds, math.inf, report)
            stack.callback(question.reset, question.set(budget))
            yield budget
