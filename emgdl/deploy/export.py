"""A model as an ONNX graph, from a window to probabilities, and what must stay outside the graph beside it."""

import contextlib
import copy
import io
import logging
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from emgdl.core.errors import EmgdlError, require
from emgdl.core.extras import import_extra
from emgdl.core.files import atomic, write_json
from emgdl.core.version import __version__
from emgdl.features.base import REPRESENTATIONS
from emgdl.features.handcrafted.catalogue import USER_FEATURES
from emgdl.pipeline.model import EMGModel

FORMAT_VERSION = 1
TOLERANCE = 1e-4
_CHECKED_WINDOWS = 64


def _mean_frames(x: Tensor, size: tuple[int, int]) -> Tensor:
    """`adaptive_avg_pool2d` as the CWT uses it, along the last axis alone."""
    edges = np.arange(size[1] + 1) * x.shape[-1] / size[1]
    places = np.arange(x.shape[-1])[:, None]
    members = (places >= np.floor(edges[:-1] + 1e-9)) & (places < np.ceil(edges[1:] - 1e-9))
    return x @ x.new_tensor(members / members.sum(0))


# What ONNX lacks, or its runtime does in single precision alone.
_SUBSTITUTES: dict[Any, Callable[..., Tensor]] = {
    torch.hypot: lambda a, b: (a * a + b * b).sqrt(),
    torch.searchsorted: lambda ordered, value: (ordered < value).sum(-1, keepdim=True),
    Tensor.copysign: lambda size, sign: torch.where(sign < 0, -size.abs(), size.abs()),
    nn.functional.adaptive_avg_pool2d: _mean_frames,
}


class _Substituted(TorchFunctionMode):
    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _SUBSTITUTES.get(func, func)(*args, **kwargs or {})


class _Portable(nn.Module):
    def __init__(self, part: nn.Module) -> None:
        super().__init__()
        self.part = part

    def forward(self, windows: Tensor) -> Tensor:
        with _Substituted():
            return self.part(windows)


class _Stateful(nn.Module):
    """One step of a model with a memory, for each of several streams."""

    def __init__(self, model: EMGModel) -> None:
        super().__init__()
        self.model = model

    def forward(self, windows: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        model = self.model
        assert model.memory is not None
        with _Substituted():
            scores, levels = model.scores(*model.represent(windows)), model.memory.levels(windows, model.log_gain)
            scores, state = model.memory(model.task, scores[:, None], levels[:, None], state)
            return model.task.decode(scores[:, 0]), state


def export_onnx(model: EMGModel, path: Path) -> float:
    """Writes `path`, and its description as .json. Returns how far ONNX Runtime strayed on some made-up windows."""
    _check_exportable(model)
    model, windows = copy.deepcopy(model).cpu().eval().requires_grad_(False), _made_up_windows(model)
    try:
        graph, difference = _traced(model, windows, model.task.output_name)
    except _failures() as error:
        raise EmgdlError(
            f"{_culprit(model, windows)} cannot be exported to ONNX ({_first_cause(error)}). Choose a recipe without "
            "it, or run the model with `emgdl stream`."
        ) from None
    difference /= float(model.task.in_units(torch.ones(())).max())
    require(
        difference <= TOLERANCE,
        f"Exported, the recipe '{model.recipe.name}' gives outputs that differ by {difference:.1g}, so nothing "
        "was written. Run the model with `emgdl stream`, or choose another recipe.",
    )
    with atomic(path) as scratch:
        scratch.write_bytes(graph)
        write_json(path.with_suffix(".json"), _description(model))
    return difference


def _check_exportable(model: EMGModel) -> None:
    for package in ("onnxruntime", "onnxscript"):
        import_extra(package, "onnx", "Exporting")
    require(
        not (model.recipe.offline and model.recipe.preprocessing),
        f"The recipe '{model.recipe.name}' filters offline, with later samples, so it cannot be exported. Train it "
        "with --offline=false.",
    )
    for name in model.recipe.representation.get("names", []):
        require(name not in USER_FEATURES, f"Your own feature '{name}' cannot be exported. Train without it.")


def _made_up_windows(model: EMGModel) -> Tensor:
    """Noise about as strong as the training data, so that the probabilities are not all 0 and 1."""
    generator, window = torch.Generator().manual_seed(0), model.window
    gains = torch.randn(_CHECKED_WINDOWS, window.channels, 1, generator=generator).exp()
    noise = torch.randn(_CHECKED_WINDOWS, window.channels, window.length, generator=generator)
    return float(np.mean(model.origin.data.get("amplitudes", 1.0))) / 2 * gains * noise


@torch.no_grad()
def _traced(part: nn.Module, windows: Tensor, output: str = "values") -> tuple[bytes, float]:
    import onnxruntime

    inputs, names = {"windows": windows}, [output]
    portable: nn.Module = _Portable(part).eval()
    if isinstance(part, EMGModel) and part.memory is not None:
        part = portable = _Stateful(model := part).eval()
        # The check begins from a state that some windows have left.
        zeros = torch.zeros(len(windows), *model.memory.state_shape)  # type: ignore[union-attr]
        inputs["state"], names = portable(windows.flip(0), zeros)[1].contiguous(), [output, "next_state"]
    with _quietly():
        program = torch.onnx.export(
            portable,
            tuple(values[:3] for values in inputs.values()),
            input_names=list(inputs),
            output_names=names,
            dynamic_shapes=tuple({0: "batch"} for _ in inputs),
            dynamo=True,
        )
    assert program is not None
    # Each node notes the lines of Python that it came from, and with them the folders of this computer.
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()
    graph = program.model_proto.SerializeToString()
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    session = onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    found, expected = session.run(None, {name: x.numpy() for name, x in inputs.items()}), part(*inputs.values())
    pairs = zip(found, expected if isinstance(expected, tuple) else [expected], strict=True)
    return graph, max(float(np.abs(theirs - ours.numpy()).max()) for theirs, ours in pairs)


def _culprit(model: EMGModel, windows: Tensor) -> str:
    """The part of a model that fails by itself."""
    part = model.recipe.representation
    alone = {f"The representation '{part['name']}'": part}
    if part["name"] == "features":
        options = part["options"] or {}
        alone = {
            f"The feature '{name}'": part | {"names": [name], "options": {name: options.get(name, {})}}
            for name in part["names"]
        }

    def fails(module: nn.Module) -> bool:
        try:
            _traced(module, windows)
        except _failures():
            return True
        return False

    if fails(model.representation):
        for words, one in alone.items():
            if len(alone) == 1 or fails(REPRESENTATIONS.build(one, model.window)):
                return words
    return f"The network '{model.recipe.model['name']}'"


def _failures() -> tuple[type[Exception], ...]:
    from onnxruntime.capi import onnxruntime_pybind11_state as state

    of_runtime = state.Fail, state.NotImplemented, state.InvalidGraph, state.InvalidArgument, state.RuntimeException
    return RuntimeError, *of_runtime


def _first_cause(error: BaseException) -> str:
    while error.__cause__ is not None:
        error = error.__cause__
    return " ".join(str(error).split()).partition(". ")[0][:120]


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The exporter reports each of its stages, and on a failure prints the whole graph."""
    before, sink = logging.root.manager.disable, io.StringIO()
    logging.disable(logging.CRITICAL)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            contextlib.redirect_stdout(sink),
            contextlib.redirect_stderr(sink),
        ):
            yield
    finally:
        logging.disable(before)


def _description(model: EMGModel) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "emgdl_version": __version__,
        "classes": model.classes,
        "targets": [target._asdict() for target in model.targets],
        "channel_names": model.origin.channel_names,
        "rate": model.rate,
        "preprocessing": model.preprocessing.description(),
        "window": {"rate": model.window.rate, "length": model.window.length, "step": model.window.step},
        "onset": model.recipe.onset,
    } | ({} if model.memory is None else {"state": {"shape": list(model.memory.state_shape), "initial": 0.0}})
