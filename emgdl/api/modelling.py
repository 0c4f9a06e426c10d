"""`emgdl train`, `calibrate` and `predict`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal, Unpack, cast

import numpy as np
import pandas as pd

from emgdl.adaptation.calibration import adapt
from emgdl.api.arguments import check_seed, for_data, hardware_apart, recipe_with
from emgdl.api.inspecting import recordings
from emgdl.api.methods import method_overrides
from emgdl.api.opening import Model, name_of, parent_and_recipe, private_copy
from emgdl.api.signals import Signal, model_and_segments, rows_for, segments_for
from emgdl.api.tables import check_output, write_table
from emgdl.core.devices import Device, check_device
from emgdl.core.digests import signal_digest
from emgdl.core.errors import EmgdlError, require, some, unknown, warn
from emgdl.core.files import StrPath
from emgdl.core.names import Names, natural_order, split_names
from emgdl.core.recipe import without_hardware
from emgdl.core.recording import Recording
from emgdl.data.feature_cache import FeatureCaches
from emgdl.data.prepare import dataset_for
from emgdl.data.sources.resolving import load_spec
from emgdl.data.sources.spec import DESCRIPTION_FILE, Data, DataOptions
from emgdl.data.splits.folds import Fold, hold_out_validation
from emgdl.data.windowset import WindowSet
from emgdl.evaluation.recipes import changed_recipe
from emgdl.evaluation.user_methods import LEVELS
from emgdl.models.custom import Network
from emgdl.pipeline.intake import remember
from emgdl.pipeline.model import EMGModel
from emgdl.pipeline.storage import check_storable, check_vacant, save_model
from emgdl.tasks.decisions import Verdict
from emgdl.training.fit import check_validation, fit_model, new_model
from emgdl.training.hardware import moved, on_device, using_device
from emgdl.training.other_device import dataset_to_tune, needs_fine_tuning

_ABOUT_FILES = ("rate", "classes", "channels", "layout", "skip_damaged", "scale")


def train(
    data: Data = "simulated",
    recipe: StrPath | None = None,
    *,
    from_model: Model | None = None,
    network: Network | None = None,
    module: Any = None,
    estimator: Any = None,
    adapter: Any = None,
    callbacks: Any = None,
    logger: Any = None,
    trainer: Mapping[str, Any] | None = None,
    batch: Literal["tuple", "dict"] | None = None,
    out: StrPath | None = None,
    seed: int = 0,
    device: Device | None = None,
    window_ms: float | None = None,
    step_ms: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Unpack[DataOptions],
) -> EMGModel:
    """Trains a recipe on all of the data, and saves the model in the folder `out`. The arguments are `evaluate`'s.

    With `from_model`, training starts from that model's weights, and by default with its recipe.

    Args:
        data: A built-in data set's name, a folder, a YAML file, or a list of `Recording`.
        recipe: A recipe's name or YAML file.
        from_model: A saved model to start from.
        network: Your own `nn.Module`, or what makes one.
        module: Your own `LightningModule` class.
        estimator: A scikit-learn estimator.
        adapter: Your own `Adapter`.
        callbacks: Lightning callbacks.
        logger: A Lightning logger, 'csv' or 'tensorboard'.
        trainer: Further arguments for Lightning's `Trainer`.
        batch: 'tuple' for batches `(x, y)`, or 'dict'.
        out: The new model's folder.
        seed: Decides everything that is random.
        device: Where to compute, such as 'cpu', 'gpu' or 'cuda:1'.
        window_ms: The length of a window, in milliseconds.
        step_ms: The time from one window to the next, in milliseconds.
        overrides: Recipe values by dotted key, as in `{"model.hidden": 40}`.
        options: The data's description, as the command line's flags give it: `pattern`, `rate`, `ring` and so on.

    Example:
        >>> import emgdl
        >>> len(emgdl.train("simulated", "lda").classes)
        6
    """
    overrides = method_overrides(locals())
    check_seed(seed)
    check_device(device)
    require(options.get("test_table") is None, "Training scores nothing. Leave out --test-table.")
    folder, spec, parent = _vacant(out), load_spec(data, options), None
    if from_model is None:
        chosen = recipe_with(recipe, overrides, window_ms, step_ms, network)
        chosen = for_data(chosen, spec, overrides, window_ms=window_ms, step_ms=step_ms)
        dataset = dataset_for(spec, chosen)
    else:
        parts = from_model, recipe, overrides, window_ms, step_ms, network or module
        parent, chosen = parent_and_recipe(*parts, fine_tunes=True)
        chosen = for_data(chosen, spec, overrides, window_ms=window_ms, step_ms=step_ms)
        dataset = dataset_to_tune(parent, spec, chosen)
    fold = Fold("all", *hold_out_validation(dataset.entries, np.random.default_rng(seed)), test=[])
    check_validation(chosen, [fold])
    if folder is not None:
        check_storable(new_model(chosen, dataset, seed))
    with using_device(device):
        model, _ = fit_model(chosen, FeatureCaches(WindowSet.of(dataset)), fold, seed, parent)
    model.recipe = without_hardware(model.recipe)
    if from_model is not None:
        model.origin.data["parent"] = name_of(from_model)
    if folder is not None:
        save_model(model, folder)
    return model


def calibrate(
    model: Model,
    signals: Signal | Sequence[Signal] = (),
    *,
    data: Data | None = None,
    adapter: Any = None,
    out: StrPath | None = None,
    device: Device | None = None,
    overrides: Mapping[str, Any] | None = None,
    **options: Unpack[DataOptions],
) -> EMGModel:
    """A copy of `model` fitted to one person: to their unlabelled `signals`, or to their labelled recordings in `data`.

    `classes` says which classes the person uses; the result then chooses among those alone. If the data does not
    support a change, the model is kept as it was, with a warning. An `adapter` takes the place of the recipe's.
    An encoder for any array is fine-tuned on labelled `data` of another device, or with classes that it lacks.
    `device` is as in `evaluate`, and `overrides` may name the hardware, as in {"training.precision": "bf16-mixed"}.

    Args:
        model: A model, its folder, a built-in name or a hub's address.
        signals: Unlabelled files, `Recording`s, or arrays of channels x time.
        data: One person's labelled recordings, in the place of `signals`.
        adapter: Your own `Adapter`.
        out: The new model's folder.
        device: Where to compute, such as 'cpu', 'gpu' or 'cuda:1'.
        overrides: Recipe values by dotted key, as in `{"model.hidden": 40}`.
        options: The data's description, as the command line's flags give it: `pattern`, `rate`, `ring` and so on.
    """
    check_device(device)
    others, hardware = hardware_apart(overrides)
    require(not others, f"--{some(others, 1)} cannot change a saved model. Set only the hardware, or leave it out.")
    folder, name, model = _vacant(out), name_of(model), private_copy(model)
    model.recipe, home = replace(model.recipe, trainer=hardware), model.device
    if adapter is not None:
        changed = changed_recipe(asdict(model.recipe), method_overrides({"adapter": adapter}))
        model.recipe = replace(model.recipe, **{level: getattr(changed, level) for level in LEVELS})
    model.task.check_calibration(model.recipe, "unlabelled" if data is None else "labelled")
    model.require_signals()
    sources = [signals] if isinstance(signals, str | os.PathLike | Recording | np.ndarray) else list(signals)
    if data is None and len(sources) == 1 and _is_recorded_folder(sources[0]):
        data = cast(StrPath, sources.pop())
    require(
        bool(sources) != (data is not None),
        "Give either unlabelled files, or labelled recordings with --data, to calibrate on.",
    )
    if data is not None and adapter is None and needs_fine_tuning(model, load_spec(data, options), model.recipe):
        _of_one_subject(model, data, options)
        given = {f"trainer.{key}": value for key, value in hardware.items()}
        tuned = train(data, from_model=model, device=device, overrides=given, **options)
        tuned.origin.calibration, tuned.origin.data["parent"] = "fine-tuned on labelled data", name
        if folder is not None:
            save_model(tuned, folder)
        return tuned
    if data is not None:
        segments, labels = _labelled(model, data, options)
    else:
        if unused := [key for key, value in options.items() if value is not None and key not in _ABOUT_FILES]:
            raise EmgdlError(f"--{unused[0].replace('_', '-')} describes labelled recordings. Give those with --data.")
        if (classes := options.get("classes")) is not None:
            model.keep_classes(classes)
        reading = (
            options.get("rate"),
            options.get("channels"),
            options.get("layout"),
            options.get("skip_damaged"),
            options.get("scale"),
        )
        segments = [segment for source in sources for _, segment in segments_for(model, source, *reading)]
        labels = None
    with using_device(device), on_device(model):
        outcome = adapt(model, [model.prepared(segment) for segment in segments], labels)
    moved(outcome.model, home).recipe = without_hardware(outcome.model.recipe)
    if outcome.changed:
        remember(outcome.model, map(signal_digest, segments))
    else:
        warn(f"Not calibrated: the model is {outcome.words}. Record each gesture for a few seconds, and try again.")
    if folder is not None:
        save_model(outcome.model, folder)
    return outcome.model


def predict(
    model: Model,
    signal: Signal,
    *,
    rate: float | None = None,
    classes: Names | None = None,
    channels: Names | None = None,
    layout: str | None = None,
    skip_damaged: bool = False,
    scale: float | None = None,
    uncertainty: bool = False,
    device: Device | None = None,
    plot: StrPath | None = None,
    out: StrPath | None = None,
) -> pd.DataFrame:
    """One row per window, with `start_s`, `predicted` and `confidence`; also written to the CSV file `out`.

    A model of signals gives the value as `predicted`, or each as `predicted_<target>`, and no confidence.
    A model of ready features takes a table, and gives the number of each `row` in place of `start_s`.
    A Bayesian network can add the `uncertainty` of its outputs. `plot` names a picture of them over the signal.
    The table's `attrs["verdict"]` is the `Verdict` on the whole recording. `scale` multiplies the samples, to
    convert a unit that the file does not state. `device` is by default the model's own, which for a saved one is
    the CPU.

    Args:
        model: A model, its folder, a built-in name or a hub's address.
        signal: A file, a `Recording`, or an array of channels x time.
        rate: The sampling rate, in hertz.
        classes: Chooses among these classes alone, or merges some: 'rest,grip=fist+pinch'.
        channels: The EMG columns by name or number, where the automatic choice is wrong.
        layout: How the samples are laid out, as for `read`.
        skip_damaged: Whether garbled lines of text are left out, with a warning.
        scale: A factor on every sample, to convert its unit.
        uncertainty: Whether to add a Bayesian network's error bar.
        device: Where to compute, such as 'cpu', 'gpu' or 'cuda:1'.
        plot: A picture to draw.
        out: A CSV file to write the table to.

    Example:
        >>> import numpy as np, emgdl
        >>> signal = np.random.default_rng(0).normal(0, 2, (8, 400))
        >>> list(emgdl.predict("myo-7", signal, rate=200))
        ['start_s', 'predicted', 'confidence']
    """
    target, picture = check_output(out, signal), check_output(plot, signal)
    model = private_copy(model)
    if classes is not None:
        model.keep_classes(classes)
    if model.window.is_row:
        require(scale is None, "--scale is about signals, not tables. Leave it out.")
        segments = [(1.0, rows_for(model, signal, channels))]
    else:
        model, segments = model_and_segments(model, signal, rate, channels, layout, skip_damaged, scale)
    with nullcontext() if device is None else on_device(model, device):
        parts = [(at, *model.predict(part)) for at, part in segments]
        spreads = [model.uncertainty(part) for _, part in segments] if uncertainty else []
    starts = np.concatenate([begins_s + values for begins_s, values, _ in parts])
    probabilities = np.concatenate([values for *_, values in parts])
    places = {"row": starts.round().astype(int)} if model.window.is_row else {"start_s": starts.round(6)}
    table = pd.DataFrame(places | model.task.columns(probabilities))
    if uncertainty:
        table["uncertainty"] = np.concatenate(spreads).astype(float).round(6)
    if whole := model.task.verdict(probabilities, " ".join(model.origin.notes)):
        table.attrs["verdict"] = whole
    if picture is not None:
        from emgdl.report.decisions import save_decisions

        save_decisions(model, segments, starts, probabilities, picture)
    write_table(table, target)
    return table


def verdict(model: Model, signal: Signal, **options: Any) -> Verdict:
    """One class for the whole recording, with its confidence. The `options` are those of `predict`.

    Args:
        model: A model, its folder, a built-in name or a hub's address.
        signal: A file, a `Recording`, or an array of channels x time.
        options: Arguments of `predict`.
    """
    table = predict(model, signal, **options)
    require(
        "verdict" in table.attrs,
        "There is no verdict, because the model put no window of the recording into a class. Use a classifier, and a "
        "recording with a contraction in it.",
    )
    return table.attrs["verdict"]


def _is_recorded_folder(source: Signal) -> bool:
    return isinstance(source, str | os.PathLike) and (Path(source).expanduser() / DESCRIPTION_FILE).is_file()


def _vacant(out: StrPath | None) -> Path | None:
    if out is None:
        return None
    check_vacant(folder := Path(out).expanduser())
    return folder


def _of_one_subject(model: EMGModel, data: Data, options: DataOptions) -> list[Recording]:
    labelled = recordings(data, window_ms=model.window.window_ms, **options)
    subjects = natural_order(str(one.subject) for one in labelled)
    require(
        len(subjects) == 1,
        f"The data has {len(subjects)} subjects ({some(subjects)}), and a model is calibrated to one. "
        "Choose with --subjects.",
    )
    return labelled


def _labelled(model: EMGModel, data: Data, options: DataOptions) -> tuple[list[np.ndarray], list[Any]]:
    """One person's signals and their classes, as the model names them. `classes` narrows the model too."""
    classes = options.get("classes")
    members = {name for item in split_names(classes) for name in item.rpartition("=")[2].split("+")}
    if classes is not None and members.issubset(model.trained_classes):
        # The model merges these classes itself, so the recordings keep their own labels.
        options = {**options, "classes": sorted(members)}
    elif classes is not None:
        classes = [item.partition("=")[0] for item in split_names(classes)]
    labelled = _of_one_subject(model, data, options)
    labels = [str(one.target) for one in labelled]
    if classes is not None:
        model.keep_classes(classes)
    for label in labels if model.classes else ():
        if label not in model.kept_classes:
            raise EmgdlError(
                f"{unknown('class', label, model.kept_classes)} Rename it, as in --classes NAME={label},..."
            )
    truths = [
        label if one.target_signal is None else one.target_signal for one, label in zip(labelled, labels, strict=True)
    ]
    return [segments_for(model, one, None)[0][1] for one in labelled], truths
