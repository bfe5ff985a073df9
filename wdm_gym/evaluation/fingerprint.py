"""A digest of whatever decides a solver's result: its code, the values that the code reads, and its weights."""

import copy
import dis
import functools
import hashlib
import importlib
import sys
import sysconfig
import types
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from wdm_gym.errors import first_line

_OURS = ("wdm_gym", "baselines", "agents")
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
# Attributes of networks and spaces that change as they are used, and decide no deterministic action.
_INCIDENTAL = ("optimizer", "training", "action_dist", "_np_random", "_abc_impl", "__slotnames__", "__firstlineno__")
_SLOTS = (types.GetSetDescriptorType, types.MemberDescriptorType)


class Unknowable(Exception):
    """Part of the solver cannot be looked into."""


def _is_library(module_name: object) -> bool:
    """Whether the module is installed code, which is known by its name and version."""
    name = str(module_name)
    if name == "__main__" or name not in sys.modules:
        return False
    file = getattr(sys.modules[name], "__file__", None)
    return name.partition(".")[0] in _OURS or file is None or file.startswith(_INSTALLED) or "site-packages" in file


def _library(module_name: str, name: str) -> str:
    return f"{module_name}.{name} {getattr(sys.modules.get(module_name.partition('.')[0]), '__version__', '')}"


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _operands(function: types.FunctionType, *operations: str) -> list[str]:
    steps = (step for code in _codes(function.__code__) for step in dis.get_instructions(code))
    return sorted({step.argval for step in steps if step.opname in operations})


def loaded_globals(function: types.FunctionType) -> list[str]:
    """The names that it reads from its module."""
    return [name for name in _operands(function, "LOAD_GLOBAL", "LOAD_NAME") if name in function.__globals__]


def _function(function: types.FunctionType) -> list[Any]:
    """Its code and all that it reads. Of a user's module, that is the attributes which the code names."""
    names = sorted({name for code in _codes(function.__code__) for name in code.co_names})

    def read(value: Any, depth: int = 0) -> Any:
        if isinstance(value, types.ModuleType) and not _is_library(value.__name__) and depth < 4:
            return {name: read(vars(value)[name], depth + 1) for name in names if name in vars(value)}
        return value

    outer = {name: read(function.__globals__[name]) for name in loaded_globals(function)}
    imported = [importlib.import_module(name) for name in _operands(function, "IMPORT_NAME")]
    cells = [read(cell.cell_contents) for cell in function.__closure__ or ()]
    defaults = function.__defaults__, function.__kwdefaults__
    return [function.__code__, defaults, vars(function), outer, [*map(read, imported)], cells]


def _attributes(value: Any) -> dict[str, Any]:
    return {name: each for name, each in vars(value).items() if name not in _INCIDENTAL}


def _parts(value: Any) -> Any:
    """Text or bytes that stand for `value`, or a list of the things that it is made of."""
    match value:
        case bytes():
            return value
        case np.ndarray() if value.dtype != object:
            return [str(value.dtype), value.shape, value.tobytes()]
        case types.CodeType():
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
        case types.ModuleType() if _is_library(value.__name__):
            return _library(value.__name__, "")
        case types.FunctionType() if _is_library(value.__module__) and not hasattr(value, "fingerprint"):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            local = "<locals>" in value.__code__.co_qualname  # a decorator's, which may hold a user's function
            return [_library(value.__module__, value.__qualname__), cells if local else None]
        case type() if _is_library(value.__module__):
            return _library(value.__module__, value.__qualname__)
        case type():
            members = {k: v for k, v in _attributes(value).items() if not k.startswith(("__dataclass", "__annotat"))}
            return [value.__bases__, {k: v for k, v in members.items() if not isinstance(v, _SLOTS)}]
        case _ if "fingerprint" in dir(value) and value.fingerprint is not None:
            return str(value.fingerprint)
        case types.FunctionType():
            return _function(value)
        case types.MethodType():
            return [value.__func__, value.__self__]
        case staticmethod() | classmethod():
            return [value.__func__]
        case property():
            return [value.fget]
        case functools.cached_property():
            return [value.func]
        case weakref.ref():
            return [value()]
        case set() | frozenset():
            return sorted(map(fingerprint, value))
        case _ if type(value) in (list, tuple):
            return list(value)
        case _ if type(value) is dict or isinstance(value, types.MappingProxyType):
            return [part for item in value.items() for part in item]
    return _object(value)


def _object(value: Any) -> Any:
    kind = type(value)
    if hasattr(kind, "detach") and hasattr(kind, "cpu"):  # a tensor
        return [value.detach().cpu().numpy()]
    if hasattr(kind, "_excluded_save_params"):  # an SB3 algorithm, most of which is there for training
        own = None if _is_library(kind.__module__) else _attributes(without_training(value))
        return [kind, value.policy, own]
    if (hasattr(kind, "state_dict") and hasattr(kind, "forward")) or hasattr(kind, "is_np_flattenable"):
        return [kind, _attributes(value)]  # a torch module, or a space
    if inner := getattr(value, "__dict__", {}).get("__wrapped__"):  # as under a cache or a compiler
        return [kind, inner]
    made = value.__reduce_ex__(4)
    if isinstance(made, str):
        return made
    return [kind, *(list(part) if isinstance(part, Iterator) else part for part in made)]


def without_training(model: Any) -> Any:
    """An SB3 algorithm without its environment, buffers and logger. Any other model is returned as it is."""
    if not hasattr(model, "_excluded_save_params"):
        return model
    bare = copy.copy(model)
    vars(bare).update(dict.fromkeys({*model._excluded_save_params(), "start_time"} & vars(model).keys() - {"device"}))
    vars(bare).update({name: each for name, each in vars(model).items() if hasattr(each, "forward")})
    return bare


def fingerprint(solver: Any) -> str:
    """Raises Unknowable where some part of the solver cannot be read."""
    digest, waiting, seen = hashlib.sha256(), [solver], dict[int, tuple[int, Any]]()
    while waiting:
        value = waiting.pop()
        if value is None or value is ... or type(value) in (bool, int, float, complex, str):
            parts: Any = repr(value)
        elif id(value) in seen:
            parts = f"as part {seen[id(value)][0]}"
        else:
            if type(value) not in (tuple, bytes):  # whether equal ones are the same object is chance
                seen[id(value)] = len(seen), value  # held, so that its id stays its own
            try:
                parts = _parts(value)
            except Exception as error:  # whatever a user's object raises when it is looked into
                raise Unknowable(
                    f"it holds a {type(value).__name__} that cannot be read: {first_line(error)}"
                ) from None
        if isinstance(parts, list):
            waiting += reversed(parts)
            parts = f"{type(value).__name__} of {len(parts)}"
        data = parts.encode(errors="backslashreplace") if isinstance(parts, str) else parts
        digest.update(len(data).to_bytes(8) + data)
    return digest.hexdigest()
