"""A user's own network: handed in from Python, or named by its class path in a recipe."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import nn

from emgdl.core.electrodes import Electrodes
from emgdl.core.errors import require
from emgdl.core.recipe import Recipe
from emgdl.core.registry import ComponentConfig
from emgdl.core.user_code import HANDED_IN, blaming, class_path_of, imported, made

Network = nn.Module | Callable[..., nn.Module]
"""A module, which is copied, or what makes one from `input_shape` and `classes`."""


def is_custom(part: ComponentConfig) -> bool:
    return "." in str(part.get("name"))


def register_network(network: Network, argument: str = "network") -> str:
    """The class path under which a recipe finds `network`, even if it cannot be imported."""
    require(
        callable(network), f"{argument} must be an nn.Module, or a class or function that makes one, not {network!r}."
    )
    HANDED_IN[name := class_path_of(network)] = network
    return name


def users_network(recipe: Recipe, subjects: int) -> tuple[Recipe, Network | None]:
    """What makes the recipe's network, if that is the user's; one that asks for the number of `subjects` gets it."""
    if recipe.estimator is not None:
        from emgdl.models.estimator import Estimator

        whole = recipe.representation["name"] == "raw" and recipe.reduction is None
        return recipe, functools.partial(Estimator, estimator=made(recipe.estimator, "estimator"), whole_windows=whole)
    if not is_custom(recipe.model):
        return recipe, None
    network = imported(recipe.model["name"], "network" if recipe.module is None else "module")
    if not isinstance(network, nn.Module) and "subjects" in inspect.signature(network).parameters:
        recipe = replace(recipe, model={"subjects": subjects} | recipe.model)
    return recipe, network


def make_network(
    network: Network, input_shape: tuple[int, ...], classes: int, electrodes: Electrodes, options: Mapping[str, Any]
) -> nn.Module:
    """Calls a constructor with the shape, the number of classes and, if it has such an argument, the geometry."""
    if isinstance(network, nn.Module):
        return copy.deepcopy(network)
    wanted = inspect.signature(network).parameters
    geometry = {"electrodes": electrodes, "ring": electrodes.is_ring}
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
    with blaming(f"The network '{name}' failed", contract):
        built = make_network(network, input_shape, classes, electrodes, made(options, "network")).cpu().eval()
        with torch.no_grad():
            outputs = built(torch.zeros(2, *input_shape))
    gave = f"the shape {tuple(outputs.shape)}" if isinstance(outputs, torch.Tensor) else f"a {type(outputs).__name__}"
    require(gave == f"the shape {(2, classes)}", f"The network '{name}' gave {gave} for two inputs. {contract}")
    return built
