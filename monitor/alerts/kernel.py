"""Kernels that wait for their first call, so that a rule's settings can load without numba."""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class _Deferred:
    def __init__(self, function: Callable[..., Any], decorator: str) -> None:
        self._function, self._decorator = function, decorator

    @cached_property
    def compiled(self) -> Any:
        # numba finds the kernels that this one calls by their names in its module.
        names = self._function.__globals__
        for name in self._function.__code__.co_names:
            if isinstance(names.get(name), _Deferred):
                names[name] = names[name].compiled
        return getattr(import_module("monitor.kernel"), self._decorator)(self._function)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def rule_kernel(function: Function) -> Function:
    """A `brief_kernel`."""
    return cast(Function, _Deferred(function, "brief_kernel"))


def inlined_rule_kernel(function: Function) -> Function:
    return cast(Function, _Deferred(function, "inlined_kernel"))


def compiled(function: Function) -> Function:
    """The kernel itself, for a caller that cannot afford a detour at each call."""
    return cast(Function, cast(_Deferred, function).compiled)
