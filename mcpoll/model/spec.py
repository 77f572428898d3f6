"""The base of every part of a model: one definition validates Python arguments and files."""

import difflib
import math
import operator
import re
import reprlib
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Self, TypeVar, cast

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ..errors import ModelError
from .other_names import other_names

PROBABILITY_SLACK = 1e-9  # how far from 1 a list of probabilities may sum; within this it is rescaled where it is used

# These answer keys that people try, and for which the nearest known key would mislead: batch_size is not batch.
_ONE_SERVER = "a polling system has one server; several servers are not offered"
_NO_BULK = "'batch', a key of a queue, means customers that arrive together; service in bulk is not offered"
_NO_NETWORK = "customers do not move between queues: each leaves after one service, and 'routing' is the server's"
_ANSWERS = {
    **dict.fromkeys(("servers", "num_servers", "n_servers", "number_of_servers", "server_count"), _ONE_SERVER),
    **dict.fromkeys(("batch_size", "batch_service", "service_batch", "bulk", "bulk_size", "bulk_service"), _NO_BULK),
    **dict.fromkeys(("customer_routing", "feedback", "next_queue"), _NO_NETWORK),
}

show = reprlib.repr


def squeeze(word: object) -> str:
    """Return a key or type name without the case, hyphens, underscores and spaces that people vary."""
    return re.sub(r"[\s_\-\u2010-\u2015]+", "", unicodedata.normalize("NFKC", str(word))).casefold()


def clean_name(name: str) -> str:
    """Return a queue's name without outer blanks and in one Unicode form, since those differences cannot be seen."""
    return unicodedata.normalize("NFC", name.strip())


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown ``word``: the nearest known one, or else the choices."""
    known = list(known)
    if nearest := difflib.get_close_matches(str(word).casefold(), known, n=1):
        return f"did you mean {nearest[0]!r}?"
    return "expected one of " + ", ".join(map(repr, known[:20])) if known else "none is expected here"


def _number(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bool):
        raise ModelError(f"must be a number, got {value}")
    if isinstance(value, str):
        if "," in value:
            raise ModelError(f"{show(value)} has a comma; write a decimal point and no thousands separator")
        try:
            return float(value.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            raise ModelError(f"must be a number, got {show(value)}") from None
    return value


def _sums_to_one(probs: tuple[float, ...]) -> tuple[float, ...]:
    if abs(math.fsum(probs) - 1) > PROBABILITY_SLACK:
        raise ModelError(f"probabilities must sum to 1, but these sum to {math.fsum(probs):.12g}")
    return probs


# Beyond these bounds the second moments would leave the range of a float.
Real = Annotated[float, Field(ge=-1e100, le=1e100), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, le=1e100), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, le=1e100), BeforeValidator(_number)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0, le=10**15), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1, le=10**15), BeforeValidator(_number)]
Probabilities = Annotated[tuple[Probability, ...], AfterValidator(_sums_to_one)]


def _reference(value: Any) -> Any:
    if isinstance(value, str):
        return clean_name(value)
    value = _number(value)
    if not isinstance(value, int | float) or value % 1 != 0:
        raise ModelError(f"must be a queue's number or name, got {show(value)}")
    return int(value)


QueueReference = Annotated[int | str, BeforeValidator(_reference)]


class Spec(BaseModel):
    """This is the base of the immutable, comparable parts of a model. Bad arguments raise `ModelError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, *values: Any, **named: Any) -> None:
        fields = [name for name in type(self).model_fields if name != "type"]
        if len(values) > len(fields):
            raise ModelError(f"{type(self).__name__} takes at most {len(fields)} values, got {len(values)}")
        arguments = self._normalized_arguments([*zip(fields, values, strict=False), *named.items()])
        try:
            super().__init__(**arguments)
        except ValidationError as error:
            raise _as_model_error(error) from None

    @classmethod
    def _normalized_arguments(cls, arguments: list[tuple[str, Any]]) -> dict[str, Any]:
        """Return the arguments under the exact names of their fields, with arrays turned into lists."""
        fields = {squeeze(name): name for name in cls.model_fields}
        clean: dict[str, Any] = {}
        for key, value in arguments:
            name = fields.get(squeeze(key))
            if name is None:
                known = (field for field in fields.values() if field != "type")
                answers = {squeeze(word): answer for word, answer in _ANSWERS.items()}
                raise ModelError(f"unknown key {show(key)}; {answers.get(squeeze(key)) or suggestion(key, known)}")
            if name in clean:
                raise ModelError("is given twice", (name,))
            if isinstance(value, set | frozenset):
                raise ModelError("must be a list, since a set has no order", (name,))
            clean[name] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        return clean

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build this part from the keys of a model file.

        Parameters
        ----------
        data : dict
            The keys and values, as `to_dict` gives them. A nested part may be a dict too.

        Returns
        -------
        Self
            The validated object.

        Raises
        ------
        ModelError
            If a key is unknown or missing, or a value is invalid.

        Examples
        --------
        >>> mp.Queue.from_dict({"rate": 0.2, "service": 1, "discipline": {"type": "limited", "k": 2}}).discipline
        Limited(k=2)
        """
        if not isinstance(data, Mapping):
            raise ModelError(f"must be a table of keys and values, got {show(data)}")
        return cls(**{str(key): value for key, value in data.items()})

    def to_dict(self) -> dict[str, Any]:
        """Return plain data that `from_dict` reads back.

        Returns
        -------
        dict
            The keys of a model file, without those left at their defaults.

        Raises
        ------
        UnsupportedError
            If it holds a `scipy.stats` distribution that scipy does not know by name.

        Examples
        --------
        >>> mp.Erlang(mean=2, k=3).to_dict()
        {'type': 'erlang', 'mean': 2.0, 'k': 3}
        """
        fields = type(self).model_fields
        kept = (name for name in fields if name == "type" or getattr(self, name) != fields[name].default)
        return {name: _plain(getattr(self, name)) for name in kept}

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some arguments changed.

        Parameters
        ----------
        **changes
            The new values, by the names of the constructor's arguments.

        Returns
        -------
        Self
            The copy. This object stays as it is.

        Raises
        ------
        ModelError
            If the copy would be invalid.

        Examples
        --------
        >>> mp.Erlang(mean=2, k=3).replace(k=5)
        Erlang(mean=2.0, k=5)
        """
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | changes)

    def __repr_args__(self) -> Iterable[tuple[str | None, Any]]:
        fields = type(self).model_fields
        return [(key, value) for key, value in super().__repr_args__() if value != fields[key or ""].default]

    def __eq__(self, other: object) -> bool:
        """Compare the fields alone, so that cached arrays play no part."""
        return type(other) is type(self) and _field_values(type(self))(self) == _field_values(type(self))(other)

    def __hash__(self) -> int:
        return hash(_field_values(type(self))(self))

    def __str__(self) -> str:
        return repr(self)


@cache
def _field_values(cls: type[Spec]) -> Callable[[Any], Any]:
    return operator.attrgetter(*cls.model_fields)


def _plain(value: Any) -> Any:
    if isinstance(value, Spec):
        return value.to_dict()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


_WORDING = {
    "missing": "is missing",
    "tuple_type": "must be a list",
    "model_type": "must be a table of keys and values",
    "int_from_float": "must be a whole number",
    "int_type": "must be a whole number",
    "float_type": "must be a number",
    "too_short": "must not be empty",
}


def _as_model_error(error: ValidationError) -> ModelError:
    """Return pydantic's first complaint as a `ModelError` in plain words."""
    problem = error.errors(include_url=False)[0]
    context = problem.get("ctx", {})
    if isinstance(inner := context.get("error"), ModelError):
        return inner.within(*problem["loc"])
    cause = _WORDING.get(problem["type"], problem["msg"].replace("Input should", "must"))
    if context.get("le") == 1e100 or context.get("ge") == -1e100:
        cause = "must be a finite number, below 1e100 in size"
    if problem["type"] != "missing":
        cause += f", got {show(problem['input'])}"
    return ModelError(cause, problem["loc"])


def _advice(noun: str, word: object, types: Mapping[str, object]) -> str:
    """Return what to write for an unknown type. The field's other names count before a similar spelling."""
    answers = {squeeze(name): answer for name, answer in other_names(noun, types).items()}
    answers |= {squeeze(name): f"did you mean {name!r}?" for name in types}
    bare = re.sub(r"(service|discipline|policy|polling|routing|distribution|process|arrivals?)$", "", squeeze(word))
    nearest = difflib.get_close_matches(bare, answers, n=1, cutoff=0.8)
    return answers.get(squeeze(word)) or (answers[nearest[0]] if nearest else suggestion(word, types))


S = TypeVar("S", bound=Spec)


def chooser(noun: str, classes: Sequence[type[S]], aliases: Mapping[str, str] | None = None) -> Callable[[Any], S]:
    """Return a function that turns a type's name, or a table with a ``type`` key, into one of ``classes``."""
    by_name = {cls.model_fields["type"].default: cls for cls in classes}
    spellings = {squeeze(name): cls for name, cls in by_name.items()}
    spellings |= {squeeze(alias): by_name[name] for alias, name in (aliases or {}).items()}

    def choose(value: Any) -> S:
        if isinstance(value, tuple(classes)):
            return cast(S, value)
        if isinstance(value, str):
            value = {"type": value}
        if not isinstance(value, Mapping):
            raise ModelError(f"must be a {noun} ({', '.join(by_name)}), got {show(value)}")
        keys = [key for key in value if squeeze(key) == "type"]
        if len(keys) != 1:
            cause = "is given twice" if keys else f"is missing; expected one of {', '.join(by_name)}"
            raise ModelError(cause, ("type",))
        name = value[keys[0]]
        if squeeze(name) not in spellings:
            raise ModelError(f"unknown {noun} {show(name)}; {_advice(noun, name, by_name)}")
        return spellings[squeeze(name)].from_dict({key: value[key] for key in value if key != keys[0]})

    return choose
