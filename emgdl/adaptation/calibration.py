"""Runs a recipe's calibration methods on a new wearer's windows."""

import copy
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from emgdl.adaptation.atlas.prior import Prior, group_means
from emgdl.adaptation.atlas.pseudo_labels import CannotTell, pseudo_label
from emgdl.adaptation.methods import Method
from emgdl.adaptation.sample import Sample, kept_classes, rest_of
from emgdl.core.electrodes import Pose
from emgdl.core.errors import require
from emgdl.core.user_code import short_name
from emgdl.data.truth import end_shares
from emgdl.pipeline.adapter import ADAPTERS, Adapter, Calibration, make_adapter
from emgdl.pipeline.model import EMGModel
from emgdl.training.fit import seeded

_MOST_WINDOWS, _MOST_VALUES = 6000, 1 << 27


@dataclass(frozen=True)
class CalibrationResult:
    """`changed` is False if the model was kept as it was. `words` says what was done, or why not.

    After a user's adapter, nothing can be assumed of the model: not even that it `keeps_representation`.
    """

    model: EMGModel
    changed: bool
    words: str
    keeps_representation: bool = True


def methods_of(model: EMGModel, labelled: bool) -> dict[str, Adapter]:
    """The recipe's methods for a level, in running order, once it is clear that they apply to the model."""
    level = "labelled" if labelled else "unlabelled"
    chosen = getattr(model.recipe, level)
    model.task.check_calibration(model.recipe, level)
    require(
        bool(chosen),
        f"The recipe '{model.recipe.name}' has no methods of {level} calibration. Name some under '{level}': "
        f"{', '.join(ADAPTERS)}.",
    )
    names = dict.fromkeys([*(name for name in ADAPTERS.built_in if name in chosen), *chosen])
    methods = {name: make_adapter(name, chosen[name]) for name in names}
    for name, method in methods.items():
        require(
            model.atlas is not None
            or not isinstance(method, Method)
            or not (method.needs_atlas or (method.needs_labels and not labelled)),
            f"'{level}.{name}' needs an atlas, and '{model.recipe.name}' has none. Set atlas.vote, to 0 or more.",
        )
        method.check(model)
    return methods


def adapt(
    model: EMGModel, signals: Sequence[np.ndarray], labels: Sequence[str | np.ndarray] | None = None, seed: int = 0
) -> CalibrationResult:
    """A copy of `model` fitted to some prepared signals (channels x time), each with its truth or all without."""
    methods = methods_of(model, labels is not None)
    built_in = {name: method for name, method in methods.items() if isinstance(method, Method)}
    adapted = copy.deepcopy(model)
    # An earlier wearer's calibration is no guide to this one's.
    for key in adapted.personal_adapters:
        del adapted.adapters[key]
    if adapted.atlas is not None and any(method.needs_atlas for method in built_in.values()):
        adapted.pose = Pose()
        adapted.log_gain.zero_()
        adapted.atlas.expect_anyone()
    windows, known, count = _bag(model, signals, labels)
    seconds = count * min(model.window.step, model.window.length) / model.window.rate
    if len(windows) < 2:
        return CalibrationResult(model, False, "kept as it was, because there are fewer than two windows")
    sample, skipped = Sample(windows, known, seconds, seed), {}
    try:
        sample = _interpret(adapted, built_in, sample) if built_in else sample
    except CannotTell as doubt:
        if len(built_in) == len(methods):
            return CalibrationResult(model, False, f"kept as it was, because {doubt}")
        adapted, skipped = copy.deepcopy(model), dict.fromkeys(built_in, str(doubt))
    for name, method in [(name, method) for name, method in methods.items() if name not in skipped]:
        with seeded(seed):
            given = sample if name in built_in else Calibration(windows.clone(), copy.copy(known), seconds, seed)
            reason = method.to(adapted.device).fit(adapted, given)
        if isinstance(reason, str):
            skipped[name] = reason
        elif method.stays_in_model:
            adapted.adapters[f"{len(adapted.adapters)}_{short_name(name)}"] = method
    if len(skipped) == len(methods):
        return CalibrationResult(model, False, f"kept as it was: {'; '.join(skipped.values())}")
    words = "; ".join([_summary(adapted, sample, labels is not None, signals), *dict.fromkeys(skipped.values())])
    adapted.origin.calibration, adapted.origin.online = words, False
    return CalibrationResult(adapted.eval(), True, words, len(built_in) == len(methods))


def _bag(
    model: EMGModel, signals: Sequence[np.ndarray], labels: Sequence[str | np.ndarray] | None
) -> tuple[torch.Tensor, np.ndarray | None, int]:
    """Distinct windows in an order that their contents alone decide, their ground truth, and how many exist.

    Files are sorted by their names, and names hold labels; this order lets no method profit from that.
    """
    found = {}
    for source, signal in enumerate(signals):
        starts = model.starts_in(signal)
        shares = end_shares(starts, signal.shape[1], model.window)
        truths = np.zeros(len(starts)) if labels is None else model.task.truth_at(labels[source], shares)
        for start, truth in zip(starts, truths, strict=True):
            window = signal[:, start : start + model.window.length]
            if np.ptp(window, axis=1).any() and np.isfinite(truth).all():
                found[hashlib.blake2b(window.tobytes(), digest_size=12).digest()] = window, truth
    most = min(_MOST_WINDOWS, _MOST_VALUES // (model.window.channels * model.window.length))
    chosen = [found[key] for key in sorted(found)[:most]]
    windows = torch.from_numpy(np.array([window for window, _ in chosen], dtype=np.float32))
    return windows.to(model.device), None if labels is None else np.array([truth for _, truth in chosen]), len(found)


@torch.no_grad()
def _interpret(model: EMGModel, methods: dict[str, Method], sample: Sample) -> Sample:
    """Adds what the atlas makes of the sample: the wearer's pose, and labels if there are none."""
    if model.atlas is None or (sample.labels is not None and not any(m.needs_atlas for m in methods.values())):
        return sample
    prior = Prior(model.atlas, kept_classes(model), "align_ring" in methods, rest_of(model))
    described = model.atlas.bounded(
        torch.cat([model.atlas.descriptor(part) for part in sample.windows.split(model.window.batch_size)])
    )
    if sample.labels is not None:
        pose = prior.match(group_means(described, sample.labels), np.unique(sample.labels)).pose
        return Sample(sample.windows, sample.labels, sample.seconds, sample.seed, prior, described, pose)
    guessed = pseudo_label(prior, described, sample.seconds)
    windows, described = (part[torch.from_numpy(guessed.rows)] for part in (sample.windows, described))
    return Sample(windows, guessed.labels, sample.seconds, sample.seed, prior, described, guessed.pose, guessed=True)


def _summary(model: EMGModel, sample: Sample, labelled: bool, signals: Sequence[np.ndarray]) -> str:
    seconds = sum(signal.shape[1] for signal in signals) / model.window.rate
    words = f"fitted to {seconds:.0f} s of {'labelled' if labelled else 'unlabelled'} data"
    if model.pose != Pose():
        worn, unit = ("ring", "electrode") if model.window.electrodes.is_chain else ("array", "row")
        unit += "s" * (abs(model.pose.shift) != 1)
        words += f"; the {worn} was {'mirrored and ' * model.pose.mirrored}turned by {model.pose.shift:g} {unit}"
    if sample.labels is not None and (lacking := sample.lacking(model)):
        words += f"; not found in it: {', '.join(lacking)}"
    return words
