"""Gathers a user's own measures, rules and sources, from arguments or from `--plugin` files."""

import importlib.util
import inspect
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType
from typing import Any

from adapters.sources import LIVE_SOURCES
from monitor.alerts.own import hosted
from monitor.alerts.rule import Rule
from monitor.errors import InputError, fault_in_words
from monitor.paths import user_path
from monitor.settings import Plugins
from monitor.trends import ALWAYS_FOLLOWED

DECLARATIONS = ("TRENDS", "RULES", "SOURCES")


def load_plugins(names: Iterable[str]) -> Plugins:
    """Each is a Python file or an importable module, with any of `DECLARATIONS`."""
    trends, rules = [], []
    sources: dict[str, Any] = {}
    for name in dict.fromkeys(names):
        declared = vars(_imported(name))
        if not declared.keys() & DECLARATIONS:
            raise InputError(f"the plug-in {name} sets none of {', '.join(DECLARATIONS)}")
        try:
            trends += list(declared.get("TRENDS", ()))
            rules += list(declared.get("RULES", ()))
            sources |= dict(declared.get("SOURCES", {}))
        except (TypeError, ValueError):
            raise InputError(f"{name}: TRENDS and RULES are lists, and SOURCES is a dict") from None
    return plugins_of(trends, rules, sources)


def plugins_of(
    trends: Iterable[Any] = (), rules: Iterable[Any] = (), sources: Mapping[str, Any] = {}
) -> Plugins:
    by_name: dict[str, Callable[..., Any]] = {}
    for function in trends:
        name = getattr(function, "__name__", "")
        if not (callable(function) and name.isidentifier()):
            raise InputError(f"a measure goes by its name, so define it with def; not {function!r}")
        if name in by_name or name in ALWAYS_FOLLOWED:
            raise InputError(f"a measure called {name} is followed already; rename yours")
        by_name[name] = function
    for scheme, function in sources.items():
        is_free = scheme not in (*LIVE_SOURCES, "physionet")
        if not (is_free and re.fullmatch("[a-z][a-z0-9]+", str(scheme)) and callable(function)):
            raise InputError(
                f"SOURCES cannot have {scheme!r}; each key is a new word, in two or more small "
                "letters or digits, and each value is a function"
            )
    return Plugins(by_name, tuple(hosted(_checked(rule)) for rule in rules), dict(sources))


def _checked(rule: Any) -> type[Rule]:
    if not (isinstance(rule, type) and issubclass(rule, Rule)):
        raise InputError(f"a rule is a subclass of rrwatch.Rule, given uncalled; not {rule!r}")
    name, kinds, settings = rule.__name__, getattr(rule, "kinds", None), rule.Settings
    if not (isinstance(kinds, Mapping) and kinds) or not all(
        isinstance(kind, str) and kind.isidentifier() and isinstance(title, str)
        for kind, title in kinds.items()
    ):
        raise InputError(f'{name} needs its kinds of alert, as in kinds = {{"my_kind": "Title"}}')
    update = rule.update
    if (
        update is Rule.update
        or inspect.iscoroutinefunction(update)
        or inspect.isgeneratorfunction(update)
    ):
        raise InputError(f"{name} needs a method update(self, beat), with no async and no yield")
    if not (isinstance(settings, type) and issubclass(settings, Rule.Settings)):
        raise InputError(f"{name}.Settings must be a subclass of rrwatch.Rule.Settings")
    for key, value in vars(settings).items():
        if isinstance(value, int | float | str) and not key.startswith("_"):
            kind = type(value).__name__
            raise InputError(f"{name}.Settings needs a type for {key}: {key}: {kind} = {value!r}")
    try:
        settings()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}.Settings needs a valid default for every key: {error}") from None
    return rule


def _imported(name: str) -> ModuleType:
    path = user_path(name)
    is_file = path.is_file() or not all(map(str.isidentifier, name.removesuffix(".py").split(".")))
    try:
        if not (is_file or name.endswith(".py")):
            return importlib.import_module(name)
        spec = importlib.util.spec_from_file_location(f"rrwatch_plugin_{path.stem}", path)
        if not (path.is_file() and spec and spec.loader):
            raise InputError("there is no such Python file")
        sys.path.append(str(path.resolve().parent))  # so that it can import its neighbours
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(f"cannot load the plug-in {name}: {fault_in_words(error)}") from error
    return module
