"""A user's own network: handed in from Python, or named by its class path in a recipe."""

import copy
import importlib
import inspect
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import torch
from torch import nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import EmgdlError, require
from emgdl.core.registry import ComponentConfig

Network = nn.Module | Callable[..., nn.Module]
"""A module, which is copied, or what makes one from `input_shape` and `classes`."""

USER_NETWORKS: dict[str, Network] = {}


def is_custom(part: ComponentConfig) -> bool:
    return "." in str(part.get("name"))


def register_network(network: Network) -> str:
    """The class path under which a recipe finds `network`, even if it cannot be imported."""
    require(callable(network), f"network must be an nn.Module, or a class or function that makes one, not {network!r}.")
    named: Any = network if hasattr(network, "__qualname__") else type(network)
    USER_NETWORKS[name := f"{named.__module__}.{named.__qualname__}"] = network
    return name


def find_network(class_path: str) -> Network:
    """Imports what a user's recipe names. A saved model's settings never come here."""
    if class_path in USER_NETWORKS:
        return USER_NETWORKS[class_path]
    module, _, attribute = class_path.replace(":", ".").rpartition(".")
    # Python looks beside a script, but an installed command does not look in the folder where it is run.
    sys.path.append(here := str(Path.cwd()))
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, SyntaxError, ValueError, TypeError) as error:
        raise EmgdlError(
            f"The network '{class_path}' cannot be imported ({error}). Give it as module.Class, from a module that is "
            "installed or in this folder."
        ) from None
    finally:
        sys.path.remove(here)


def make_network(
    network: Network, input_shape: tuple[int, ...], classes: int, electrodes: Electrodes, options: Mapping[str, Any]
) -> nn.Module:
    """Calls a constructor with the shape, the number of classes and, if it has such an argument, the geometry."""
    if isinstance(network, nn.Module):
        return copy.deepcopy(network)
    wanted = inspect.signature(network).parameters
    geometry = {"electrodes": electrodes, "ring": electrodes.turns}
    return network(input_shape, classes, **{key: geometry[key] for key in geometry if key in wanted} | dict(options))


def make_custom_network(
    network: Network,
    name: str,
    input_shape: tuple[int, ...],
    classes: int,
    electrodes: Electrodes,
    options: Mapping[str, Any],
) -> nn.Module:
    """The same, and tried on two inputs: that sizes any lazy layer, and shows a mismatch before any training."""
    contract = f"It must take (input_shape, classes), and map batch x {input_shape} to batch x {classes} logits."
    try:
        made = make_network(network, input_shape, classes, electrodes, options).cpu().eval()
        with torch.no_grad():
            shape = tuple(made(torch.zeros(2, *input_shape)).shape)
    except (TypeError, ValueError, RuntimeError, AttributeError, IndexError) as error:
        raise EmgdlError(f"The network '{name}' failed ({type(error).__name__}: {error}). {contract}") from error
    require(shape == (2, classes), f"The network '{name}' gave the shape {shape} for two inputs. {contract}")
    return made
