"""Grids and test beds are sequences of named models, which `sweep` and `validate` take."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

from ..arrays import Floats
from ..errors import ModelError
from ..model import Model
from ..model.model import require_model
from ..model.spec import show


class Reference(NamedTuple):
    """A reference holds the mean waits with which `validate` compares an approximation.

    ``mean_wait`` and its relative ``error`` have an entry for each queue. ``method`` says where they come from.
    """

    mean_wait: Floats
    error: Floats
    method: str


@dataclass(frozen=True)
class Entry:
    """An entry is a model with its name, and with the parameters that made it, such as ``{"load": 0.6}``.

    A published test bed also brings a ``reference``. Without one, `validate` solves the model to get it.
    """

    model: Model
    name: str
    parameters: dict[str, Any] = field(default_factory=dict)
    reference: Reference | None = None


class Models(Sequence[Model]):
    """This sequence of models keeps a name and the parameters of each, also when it is sliced or joined with ``+``.

    Parameters
    ----------
    entries : iterable of Entry
        Each has a ``model``, its ``name`` and a dict of ``parameters``. They are kept as the attribute ``entries``.

    Examples
    --------
    >>> models = mp.grid(mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5)), load=[0.3, 0.6, 0.9])
    >>> [entry.name for entry in models[1:].entries]
    ['load=0.6', 'load=0.9']
    """

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.entries = tuple(entries)

    @classmethod
    def of(cls, models: Any) -> Models:
        """Return ``models`` as a `Models`.

        Parameters
        ----------
        models : Model, iterable or dict
            One model, several, or a mapping of names to models. Without a name, a model is named by its position.

        Returns
        -------
        Models
            The same models, in order.

        Raises
        ------
        ModelError
            If an entry is no model.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.5))
        >>> mp.studies.Models.of({"light": model, "heavy": model.scaled(4)})
        <2 models>
        """
        if isinstance(models, Models):
            return models
        if isinstance(models, Model):
            models = [models]
        if isinstance(models, str) or not isinstance(models, Iterable):
            raise ModelError(f"must be a list of models, got {show(models)}", ("models",))
        labelled = list(models.items() if isinstance(models, Mapping) else enumerate(models))
        for label, model in labelled:
            require_model(model, "models", label)
        return cls(Entry(model, str(label)) for label, model in labelled)

    def __len__(self) -> int:
        return len(self.entries)

    @overload
    def __getitem__(self, index: int) -> Model: ...
    @overload
    def __getitem__(self, index: slice) -> Models: ...
    def __getitem__(self, index: int | slice) -> Model | Models:
        return Models(self.entries[index]) if isinstance(index, slice) else self.entries[index].model

    def __add__(self, other: Any) -> Models:
        return Models(self.entries + Models.of(other).entries)

    def __repr__(self) -> str:
        return f"<{len(self)} models>"
