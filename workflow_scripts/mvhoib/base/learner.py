"""The base of everything that learns from training subjects."""

from typing import TYPE_CHECKING, Any


class NotFitted(AttributeError):
    """A learner was used before its `fit`."""


class Learner:
    """A dataclass whose arguments say what to learn, and whose `init=False` fields `fit` sets."""

    if not TYPE_CHECKING:  # or mypy would take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name in self.__dataclass_fields__:
                raise NotFitted(f"{type(self).__name__} is not fitted. Call its fit first.")
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
