"""A fuzzy system in words, and its sets as curves."""

from collections.abc import Sequence
from typing import Any

import torch

from emgdl.models.fuzzy.takagi_sugeno import TakagiSugeno

_WORDS = ("very low", "low", "medium", "high", "very high")
_POINTS = 80


def premises_in_words(system: TakagiSugeno, inputs: Sequence[str]) -> list[list[str]]:
    """Per rule, 'INPUT is WORD' for each input, the one that sets the rule apart most first.

    The word says in which fifth of the input's range the set has its centre.
    """
    centres, widths = (values.detach().gather(0, system.premises) for values in (system.centres, system.log_widths))
    places = (centres - system.bounds[0]) / (system.bounds[1] - system.bounds[0]).clamp_min(1e-12)
    words = (places * len(_WORDS)).long().clamp(0, len(_WORDS) - 1).tolist()
    orders = ((centres - centres.mean(0)).abs() / widths.exp()).argsort(dim=1, descending=True, stable=True).tolist()
    return [
        [f"{inputs[at]} is {_WORDS[terms[at]]}" for at in order] for terms, order in zip(words, orders, strict=True)
    ]


@torch.no_grad()
def outputs_at_centres(system: TakagiSugeno) -> torch.Tensor:
    """Rules x outputs: what each rule says where it fires most."""
    return (system.terms(system.centres.gather(0, system.premises))[..., None] * system.consequents).sum(1)


@torch.no_grad()
def set_curves(system: TakagiSugeno, inputs: Sequence[str], most: int) -> list[dict[str, Any]]:
    """For the `most` inputs whose sets lie furthest apart: the `name`, some `values`, and each set's `memberships`."""
    points = system.points(_POINTS)
    memberships = system.log_memberships(points).exp().double().round(decimals=3)
    apart = ((system.centres - system.centres.mean(0)).abs() / system.log_widths.exp()).mean(0)
    return [
        {
            "name": inputs[at],
            "values": points[:, at].double().round(decimals=4).tolist(),
            "memberships": memberships[..., at].T.tolist(),
        }
        for at in sorted(apart.argsort(descending=True, stable=True)[:most].tolist())
    ]
