"""`emgdl.register`."""

import importlib
import re
from collections.abc import Callable
from typing import Any, TypeVar, overload

from emgdl.core.errors import require, unknown
from emgdl.core.plugins import REGISTERED

_T = TypeVar("_T")

KINDS = {
    "network": "emgdl.models.registry:MODELS",
    "representation": "emgdl.features.base:REPRESENTATIONS",
    "augmentation": "emgdl.features.transforms.augmentations:AUGMENTATIONS",
    "reader": "emgdl.io.formats.registry:READERS",
    "protocol": "emgdl.data.splits.protocols:PROTOCOLS",
    "adapter": "emgdl.pipeline.adapter:ADAPTERS",
}


@overload
def register(kind: str, name: str) -> Callable[[_T], _T]: ...
@overload
def register(kind: str, name: str, part: _T) -> _T: ...
def register(kind: str, name: str, part: Any = None) -> Any:
    """Makes a part of your own usable by `name`, wherever a built-in one is. Without `part`, it is a decorator.

    Args:
        kind: 'network', 'representation', 'augmentation', 'reader', 'protocol' or 'adapter'.
        name: Letters, digits, '-' and '_'. A reader whose name is a suffix, such as 'hpf', gets every such file.
        part: The class or function; `docs/own-methods.md` says what each kind is called with.

    Example:
        >>> import math, emgdl
        >>> from torch import nn
        >>> @emgdl.register("network", "linear")
        ... def linear(input_shape, classes):
        ...     return nn.Sequential(nn.Flatten(), nn.Linear(math.prod(input_shape), classes))
    """
    if kind not in KINDS:
        raise unknown("kind of part", kind, KINDS)
    name = name.lstrip(".") if kind == "reader" and isinstance(name, str) else name
    require(
        isinstance(name, str) and bool(re.fullmatch(r"[\w+-]+", name)),
        f"A {kind} cannot be called {name!r}. Use letters, digits, '-' and '_'.",
    )

    def add(part: Any) -> Any:
        module, attribute = KINDS[kind].split(":")
        names = getattr(importlib.import_module(module), attribute)
        require(name not in getattr(names, "built_in", names), f"The {kind} '{name}' is built in. Choose another name.")
        require(callable(part) or hasattr(part, "split"), f"A {kind} is a class or a function, not {part!r}.")
        REGISTERED[kind][name] = part
        return part

    return add if part is None else add(part)
