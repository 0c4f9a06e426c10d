"""The adapters that calibration has left in a model, as a saved model holds them."""

import json
from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np
from torch import Tensor, nn

from emgdl.core.user_code import is_class_path
from emgdl.pipeline.adapter import Adapter, make_adapter

_OF_EVERY_MODULE = {*vars(nn.Module()), "_made_from"}


class StoredAdapter(TypedDict):
    """`values` and `arrays` are its attributes other than tensors, which lie with the model's."""

    name: str
    options: dict[str, Any]
    values: dict[str, Any]
    arrays: dict[str, tuple[str, Any]]


def unstorable_attributes(adapter: Adapter) -> list[str]:
    return [name for name, value in _attributes(adapter).items() if not _is_array(value) and not _is_json(value)]


def stored_adapter(adapter: Adapter) -> StoredAdapter:
    attributes, made_from = _attributes(adapter), vars(adapter).get("_made_from", {})
    return {
        "name": made_from.get("name", f"{type(adapter).__module__}.{type(adapter).__qualname__}"),
        "options": made_from.get("options", {}),
        "values": {name: value for name, value in attributes.items() if not _is_array(value)},
        "arrays": {name: (value.dtype.str, value.tolist()) for name, value in attributes.items() if _is_array(value)},
    }


def restored_adapter(stored: StoredAdapter, tensors: Mapping[str, Tensor], handed_in: Any) -> Adapter:
    """`tensors` are its own, and may have other names and sizes than those that it starts with."""
    adapter = make_adapter(stored["name"], stored["options"], handed_in if is_class_path(stored["name"]) else None)
    arrays = {name: np.array(values, dtype)[()] for name, (dtype, values) in stored["arrays"].items()}
    buffers = {name: value for name, value in tensors.items() if "." not in name and name not in adapter._parameters}
    for name, value in (stored["values"] | arrays | buffers).items():
        setattr(adapter, name, value)
    return adapter


def _attributes(adapter: Adapter) -> dict[str, Any]:
    return {name: value for name, value in vars(adapter).items() if name not in _OF_EVERY_MODULE}


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf"


def _is_json(value: Any) -> bool:
    try:
        return json.loads(json.dumps(value, allow_nan=False)) == (list(value) if isinstance(value, tuple) else value)
    except (TypeError, ValueError):
        return False
