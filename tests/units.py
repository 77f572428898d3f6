"""The same model in another unit of time."""

from mcpoll.model.processes import AnyProcess, sped_up
from mcpoll.model.spec import Spec
from mcpoll.model.times import AnyTime, stretched

_TIMES = "limit", "rotation", "synchronous", "length", "after_start", "after_end"
_POWERS = {"rate": -1} | dict.fromkeys(_TIMES, 1)  # of the unit, in plain numbers


def with_times(factor, part):
    """A model, or a part of one, with every time multiplied by ``factor`` and every rate divided by it."""
    if isinstance(part, AnyTime):
        return stretched(part, factor)
    if isinstance(part, AnyProcess):
        return sped_up(part, 1 / factor)
    if isinstance(part, tuple):
        return [with_times(factor, item) for item in part]
    if not isinstance(part, Spec):
        return part
    keys = {key: getattr(part, key) for key in type(part).model_fields if key not in ("type", "batch")}
    return part.replace(
        **{
            key: value * factor ** _POWERS[key] if key in _POWERS else with_times(factor, value)
            for key, value in keys.items()
            if value is not None
        }
    )
