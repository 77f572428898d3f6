"""Reading an option that gives a number for each queue."""

from typing import Any

from ..errors import ModelError
from ..model.spec import show


def numbers_by_queue(entries: list[str] | None, option: str, noun: str, takes_list: bool = False) -> Any:
    """Turn the uses of ``option`` into a number, a list or ``{queue: number}``, which the library then checks.

    Only an option that ``takes_list`` reads ``3,1`` as two numbers. In a time, that comma may be a decimal one.
    """
    if not entries:
        return None
    if len(entries) == 1 and "=" not in entries[0]:
        return [_number(part, option) for part in entries[0].split(",")] if takes_list else _number(entries[0], option)
    numbers: dict[str, float] = {}
    for entry in entries:
        queue, _, number = entry.rpartition("=")
        if not queue or queue in numbers:
            raise ModelError(f"must be QUEUE={noun}, once for a queue, got {show(entry)}", (option,))
        numbers[queue] = _number(number, option)
    return numbers


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ModelError(f"must be a number with a decimal point, got {show(text)}", (option,)) from None
