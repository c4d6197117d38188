"""A Python object given in place of a name: a function, a lambda, or an instance from a notebook."""

import hashlib
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

from csdsim._errors import InputError
from csdsim._own.failures import guarded

PREFIX = "<python>:"
"""Starts an object's name in a result, which holds the name and hash alone."""

_INSTALLED = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
_NOT_BEHAVIOUR = {"__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__"}
_NOT_BEHAVIOUR |= {"_abc_impl", "__dataclass_fields__", "__dataclass_params__", "__annotations__"}


@dataclass(frozen=True)
class Packed:
    name: str
    fingerprint: str
    """Of its code and of every value that it reaches, but not of where it was typed."""
    pickled: bytes

    @classmethod
    def of(cls, value: Any) -> "Packed":
        if isinstance(value, str):
            raise InputError(
                f"{value} stands for a Python object, which no file holds. Pass the object itself."
            )
        name = getattr(value, "__name__", type(value).__name__)
        walk = _Walk()
        digest = hashlib.sha256(repr(walk.describe(value)).encode()).hexdigest()[:16]
        added = [m for m in walk.modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
        try:
            for module in added:  # a worker may lack the user's module, or hold an earlier edit of it
                cloudpickle.register_pickle_by_value(module)
            return cls(name, digest, cloudpickle.dumps(value))
        except Exception as error:
            raise InputError(f"{name} cannot be sent to the workers: {error}.") from None
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)

    @property
    def origin(self) -> str:
        return self.name

    @property
    def reference(self) -> str:
        return f"{PREFIX}{self.name}@{self.fingerprint}"

    @property
    def hashes(self) -> dict[str, str]:
        return {"source_sha256": self.fingerprint}

    def load(self) -> Any:
        return self._value

    @cached_property
    def _value(self) -> Any:
        return guarded(self.name, lambda: cloudpickle.loads(self.pickled))

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self.name, self.fingerprint, self.pickled)


def is_object(value: Any) -> bool:
    """Whether a config's value is an object, or the name that a result gave to one."""
    return value.startswith(PREFIX) if isinstance(value, str) else not isinstance(value, list | dict)


class _Walk:
    """Describes an object in plain values. A pickle would not do: it holds file names and fresh ids."""

    def __init__(self) -> None:
        self.modules: set[types.ModuleType] = set()
        self._seen: dict[int, tuple[int, Any]] = {}

    def describe(self, value: Any) -> Any:
        if value is None or isinstance(value, str | bytes | int | float | complex):
            return value
        if isinstance(value, list | tuple):
            return [self.describe(item) for item in value]
        if isinstance(value, set | frozenset):
            return [self.describe(item) for item in sorted(value, key=repr)]
        if isinstance(value, np.ndarray) and value.dtype != object:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if id(value) in self._seen:
            return "again", self._seen[id(value)][0]
        self._seen[id(value)] = len(self._seen), value
        return self.describe(self._parts(value))

    def _parts(self, value: Any) -> Any:
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, types.ModuleType):
            public = {name: item for name, item in vars(value).items() if not name.startswith("__")}
            return public if self._is_own(value.__name__) else value.__name__
        if isinstance(value, types.FunctionType) and (
            "<" in value.__qualname__ or self._is_own(value.__module__)
        ):
            self._is_own(value.__module__)
            used = {
                name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__
            }
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return value.__code__, value.__defaults__, value.__kwdefaults__, cells, used
        if isinstance(value, type) and self._is_own(value.__module__):
            return value.__bases__, {k: item for k, item in vars(value).items() if k not in _NOT_BEHAVIOUR}
        if isinstance(value, type | types.FunctionType):
            return value.__module__, value.__qualname__
        for wrapped in ("fget", "__wrapped__"):
            if hasattr(value, wrapped):
                return getattr(value, wrapped)
        try:
            parts = value.__reduce_ex__(4)
        except Exception:
            return type(value), getattr(value, "func", None)
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _is_own(self, name: str | None) -> bool:
        """Whether a module is the user's work, and not an installed library."""
        module = sys.modules.get(name or "")
        if module is None or name == "__main__":
            return True
        file = getattr(module, "__file__", None) or ""
        own = (
            file.endswith(".py")
            and not file.startswith(_INSTALLED)
            and module.__name__.split(".")[0] != "csdsim"
        )
        if own:
            self.modules.add(module)
        return own


def _names(code: types.CodeType) -> list[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]
