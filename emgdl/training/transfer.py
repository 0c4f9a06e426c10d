"""A saved model meets other data: that data as the model takes it, and what a new model inherits."""

from dataclasses import replace

import torch

from emgdl.core.errors import EmgdlError, require, some, warn
from emgdl.core.recipe import Recipe
from emgdl.core.recording import WindowSpec, channel_order
from emgdl.core.units import conversion
from emgdl.data.dataset import Dataset
from emgdl.data.feature_tables import load_tables
from emgdl.data.prepare import at_onsets, audited, preprocessed
from emgdl.data.sources.spec import DataSpec
from emgdl.dsp.windows import window_starts
from emgdl.models.head import head_of
from emgdl.models.outputs import coding_of
from emgdl.pipeline.intake import check_amplitude, resampling
from emgdl.pipeline.model import EMGModel

_AMPLITUDE_SAMPLES = 1 << 21


def dataset_like(model: EMGModel, spec: DataSpec, recipe: Recipe, retrains: bool = False) -> Dataset:
    """The data at the model's rate, in its order of channels, and in its windows at the recipe's step.

    Whoever `retrains` the head and the scaling can take any target and any amplitude.
    """
    require(
        model.window.is_row == bool(spec.tables),
        "The model takes tables of features. Give them with --train-table or --test-table."
        if model.window.is_row
        else "The model takes signals, not tables of features. Give recordings with --data.",
    )
    if spec.tables:
        return load_tables(spec, model.origin.channel_names)
    dataset, name, window = audited(spec, recipe), f"'{spec.name}'", model.window
    require(
        dataset.window.channels == window.channels,
        f"{name} has {dataset.window.channels} channels, but the model takes {window.channels}. Use data from the "
        "same device, or pick the channels with --channels." + " Or add --fine-tune." * model.serves_any_array,
    )
    if not retrains:
        _check_targets(model, dataset)
    order = None if spec.reader.get("columns") else channel_order(dataset.channel_names, model.origin.channel_names)
    if order is not None:
        prepared_by = ["channels", order, *(dataset.prepared_by or [])]
        dataset = replace(dataset, signal=dataset.signal[order], prepared_by=prepared_by)
        dataset = replace(dataset, channel_names=model.origin.channel_names)
    if (factor := conversion(dataset.unit, model.origin.unit)) != 1:
        warn(f"{name} is in {dataset.unit}, and is converted to the model's {model.origin.unit}.")
        dataset = replace(dataset, signal=dataset.signal * factor, prepared_by=[dataset.prepared_by, factor])
    dataset = preprocessed(dataset, resampling(model, dataset.source_rate, name), recipe.offline)
    dataset = replace(
        dataset,
        source_rate=model.rate,
        unit=model.origin.unit or dataset.unit,
        conditioning=_conditioning(model, dataset, name),
        window=WindowSpec.from_ms(model.rate, window.electrodes, *dataset.window_ms),
    )
    dataset = at_onsets(preprocessed(dataset, recipe.preprocessing, recipe.offline), recipe.onset)
    if retrains:
        return dataset
    first = dataset.entries[0].start
    signal = dataset.signal[:, first : first + _AMPLITUDE_SAMPLES]
    check_amplitude(model, signal, model.sound(signal, window_starts(signal.shape[1], window)), name)
    return dataset


def _conditioning(model: EMGModel, dataset: Dataset, name: str) -> dict[str, frozenset[str]]:
    """The model's own, and a baseline for the recordings with an offset that it is not used to."""
    everything, offset = frozenset(entry.name for entry in dataset.entries), dataset.flaws.get("offset")
    if model.origin.data.get("envelope", False) != bool(dataset.flaws.get("envelope")):
        kinds = ["an envelope", "raw EMG"][:: 1 if dataset.flaws.get("envelope") else -1]
        warn(f"{name} looks like {kinds[0]}, but the model takes {kinds[1]}. Use a model of the same kind of signal.")
    if offset and model.origin.watches_offset:
        warn(f"{name} has an offset, which the training data had not. Each channel's running mean is subtracted.")
        return {"baseline": frozenset(offset)}
    return dict.fromkeys(model.origin.conditioning, everything)


def _check_targets(model: EMGModel, dataset: Dataset) -> None:
    expected, given = ([target.name for target in one.targets] for one in (model, dataset))
    require(
        len(expected) == len(given),
        f"The model predicts {some(expected) or 'classes'}, but '{dataset.spec.name}' has {some(given) or 'classes'} "
        "to predict. Make them agree with --target-column, or "
        + ("add --fine-tune." if model.serves_any_array else "leave out --from."),
    )
    require(
        expected == given or set(expected) != set(given),
        f"The model's targets come in another order. Give --target-column {','.join(expected)}.",
    )
    if expected != given:
        warn(f"The model's {some(expected)} is taken for {some(given)} of '{dataset.spec.name}'.")


@torch.no_grad()
def inherit(model: EMGModel, parent: EMGModel, fits_anew: bool) -> None:
    """Takes over the scaling and the weights. In the last layer, a class keeps its row by name, if it has one."""
    for key in ("preprocessing", "representation", "scaling", "reduction"):
        require(
            getattr(model.recipe, key) == getattr(parent.recipe, key),
            f"The recipe's {key} is not that of the --from model, whose weights would mean nothing with it. Leave out "
            "--recipe and that override, or --from.",
        )
    model.origin.data["recording_digests"] = parent.origin.data.get("recording_digests", "")
    credits = [parent.origin.data.get("credit"), parent.origin.data.get("parent_credit")]
    model.origin.data["parent_credit"] = "; ".join(filter(None, credits))
    if fits_anew:
        warn(f"'{model.recipe.model['name']}' is fitted anew from the data, so --from passes on its settings alone.")
        return
    weights, given = model.network.state_dict(), parent.network.state_dict()
    portable = parent.serves_any_array
    if model.trained_classes != parent.trained_classes or portable:
        given |= _head_for(model, parent)
    if {key: value.shape for key, value in weights.items()} != {key: value.shape for key, value in given.items()}:
        raise EmgdlError(
            "The recipe's network has another shape than that of the --from model. Leave out its override."
        )
    model.network.load_state_dict(given)
    # An encoder for any array keeps the new data's own scaling, which takes out what is peculiar to the device.
    if not portable:
        model.inputs.load_state_dict(parent.inputs.state_dict())
        model.task.load_state_dict(parent.task.state_dict())


def _head_for(model: EMGModel, parent: EMGModel) -> dict[str, torch.Tensor]:
    head, known = head_of(model.network, model.inputs.shape), head_of(parent.network, parent.inputs.shape)
    require(
        model.inputs.shape == parent.inputs.shape or parent.serves_any_array,
        "The --from model's inputs depend on its classes. Give the data the same ones, with --classes.",
    )
    prefix = next(name for name, layer in model.network.named_modules() if layer is head)
    values = {key: value.clone() for key, value in head.state_dict().items()}
    alike = head.in_features == known.in_features and model.window.channels == parent.window.channels
    columns = head.in_features if alike else getattr(parent.network, "shared_features", 0)
    names, rows = model.task.trained_names, {name: row for row, name in enumerate(parent.task.trained_names)}
    if 0 < columns <= head.in_features and coding_of(model.network, 2).outputs != "index":
        for row, name in [(row, name) for row, name in enumerate(names) if name in rows]:
            values["weight"][row, :columns] = known.weight[rows[name], :columns]
            if "bias" in values:
                values["bias"][row] = known.bias[rows[name]]
    return {f"{prefix}.{key}".lstrip("."): value for key, value in values.items()}
