"""Dataclasses that are quick to define: the usual six methods each were a tenth of a small model's whole run."""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(frozen_default=True, eq_default=False)
def record(cls: Class) -> Class:
    """With only `__init__`. The type checker keeps it frozen."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work out a signature to put there
    return dataclass(eq=False, repr=False, match_args=False)(cls)  # type: ignore[return-value]
