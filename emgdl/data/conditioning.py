"""What is done about an offset or an envelope, before a recipe's own preprocessing."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from emgdl.core.errors import warn
from emgdl.core.registry import ComponentConfig
from emgdl.data.audit.condition import session_conditions
from emgdl.data.audit.findings import condition_flaws, flaw_messages
from emgdl.data.dataset import Dataset
from emgdl.data.entries import Entry
from emgdl.dsp.preprocessing import STEPS, Preprocessing
from emgdl.features.base import REPRESENTATIONS


def examined(dataset: Dataset) -> Dataset:
    """With an offset, an envelope and noisy channels among its `flaws`, as found or as its description says."""
    if dataset.window.is_row:
        return dataset
    sessions = session_conditions(dataset.entries, dataset.signal_of, dataset.source_rate, dataset.window.electrodes)
    return replace(dataset, flaws=dataset.flaws | condition_flaws(sessions, dataset.channel_names, dataset.spec))


def conditioned(
    dataset: Dataset, steps: Mapping[str, Any], representation: ComponentConfig, drops_mean: bool = False
) -> Dataset:
    """An examined data set with the `conditioning` that a recipe needs for it. It warns of what that is.

    `drops_mean` says that the network itself removes each window's mean.
    """
    if dataset.flaws.get("envelope") and not {"carrier", "rectify", "envelope"} & steps.keys():
        if drops_mean or ignores_offset(dataset, steps, representation):
            words = "It is put on a carrier tone, because this recipe would otherwise remove its level."
            return _with(dataset, "envelope", "carrier", words)
        return _with(dataset, "envelope", None, "This recipe keeps its level, and takes it as it is.")
    if not dataset.flaws.get("offset"):
        return dataset
    if ignores_offset(dataset, steps, representation):
        return _with(dataset, "offset", None, "This recipe removes it by itself.")
    if dataset.flaws["drift"]:
        return _with(dataset, "offset", "drift", "It is removed by a high-pass filter.")
    return _with(dataset, "offset", "baseline", "Each channel's running mean is subtracted.")


def ignores_offset(dataset: Dataset, steps: Mapping[str, Any], representation: ComponentConfig) -> bool:
    if {"baseline", "drift", "offset"} & steps.keys() or steps.get("filter", {}).get("low_hz"):
        return True
    if {"rectify", "envelope"} & steps.keys():
        return False
    chain, window = Preprocessing(steps, dataset.source_rate), dataset.window
    window = window.from_ms(chain.rate, window.electrodes, *dataset.window_ms).after(chain.context)
    return REPRESENTATIONS.build(representation, window).ignores_offset


def steps_for(dataset: Dataset, entries: Iterable[Entry]) -> dict[str, Any]:
    """The conditioning of any of these recordings, as steps of preprocessing."""
    names = {entry.name for entry in entries}
    return STEPS.resolve_all({step: {} for step, of in dataset.conditioning.items() if of & names}, "conditioning")


def _with(dataset: Dataset, flaw: str, step: str | None, words: str) -> Dataset:
    found = dataset.flaws[flaw]
    note = f"{flaw_messages({flaw: found, 'drift': dataset.flaws['drift']}, dataset.entries)[0]} {words}"
    warn(f"{note} If that is wrong, give --no-{flaw}.")
    return replace(dataset, conditioning={step: frozenset(found)} if step else {}, conditioning_notes=[note])
