"""A GPU for machines that have none: a backend of torch whose tensors hold real values on the CPU.

As CUDA does, it refuses operations on mixed devices, NumPy and the CPU's generators; without `GPU.has_double`, it
refuses double precision as Apple's GPUs do. It notes each upload, and each wait of the host for a result.

Installing it changes torch for good, so it needs a process of its own. It rests on torch's private hooks, and says
nothing of cuDNN, NCCL, memory or speed.
"""

import traceback
from dataclasses import dataclass, field
from pathlib import Path

import lightning
import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.plugins import MixedPrecision
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.utils import backend_registration
from torch.utils._python_dispatch import return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map

NAME = "standin"
aten = torch.ops.aten
_INDEXING = {aten.index.Tensor, aten.index_put_.default, aten.index_put.default, aten._index_put_impl_.default}
# Their result's size, or whether they raise, depends on the values.
_WAITING = {
    *(aten._local_scalar_dense, aten.nonzero, aten._unique2, aten.unique_dim, aten.unique_consecutive, aten.equal),
    *(aten.masked_select, aten.bincount, aten._linalg_check_errors, aten._linalg_eigh, aten._linalg_svd),
}
_FACTORIES = "arange arange.start arange.start_step eye eye.m linspace triu_indices hann_window randperm"


@dataclass
class Traffic:
    """Each entry is the line of emgdl that caused it."""

    uploads: list[str] = field(default_factory=list)
    waits: list[str] = field(default_factory=list)
    operations: set[str] = field(default_factory=set)


@dataclass
class Gpu:
    """`steps` has the traffic from each training step to the next of its epoch, which takes in fetching a batch."""

    has_double: bool = True
    traffic: Traffic = field(default_factory=Traffic)
    steps: list[Traffic] = field(default_factory=list)
    trainers: list[lightning.Trainer] = field(default_factory=list)

    def reset(self):
        self.__init__()


GPU = Gpu()


def _line():
    frames = ((Path(frame.f_code.co_filename), line) for frame, line in traceback.walk_stack(None))
    return next((f"{path.name}:{line}" for path, line in frames if "emgdl" in path.parts[-4:-1]), "elsewhere")


class OnGpu(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, held):
        if not GPU.has_double and held.dtype in (torch.float64, torch.complex128):
            raise TypeError("This GPU has no float64.")
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset(), "dtype": held.dtype}
        # Autograd takes a view of an ordinary tensor to be an ordinary one.
        with torch.inference_mode(False):
            tensor = torch.Tensor._make_wrapper_subclass(cls, held.shape, device=torch.device(NAME, 0), **layout)
        tensor.held = held
        return tensor

    def __repr__(self):
        return f"OnGpu({self.held})"

    def __deepcopy__(self, memo):
        memo[id(self)] = copy = OnGpu(self.held.clone()).requires_grad_(self.requires_grad)
        vars(copy).update({name: value for name, value in vars(self).items() if name == "_is_param"})
        return copy

    def __reduce_ex__(self, protocol):
        return self.detach().cpu().__reduce_ex__(protocol)

    def tolist(self):
        return self.cpu().tolist()

    def numpy(self, force=False):
        if not force:
            raise TypeError("A tensor on a GPU is no array. Use Tensor.cpu() first.")
        return self.detach().cpu().numpy()

    @classmethod
    def __torch_dispatch__(cls, operation, types, arguments=(), named=None):
        return _run(operation, arguments, named or {})


def _is_stray(value):
    return isinstance(value, torch.Tensor) and not isinstance(value, OnGpu) and value.ndim > 0


def _check(operation, arguments, named, tensors):
    traffic, first = GPU.traffic, arguments[0]
    traffic.operations.add(operation.overloadpacket.__name__)
    writes_to_host = operation._schema.is_mutable and isinstance(first, torch.Tensor) and not isinstance(first, OnGpu)
    if operation is aten.copy_.default:
        if writes_to_host or not isinstance(arguments[1], OnGpu):
            (traffic.waits if writes_to_host else traffic.uploads).append(_line())
    elif operation in _INDEXING and not any(map(_is_stray, [first, *arguments[2:3]])):
        traffic.uploads += [_line() for index in arguments[1] if _is_stray(index)]
        traffic.waits += [_line() for index in arguments[1] if isinstance(index, OnGpu) and index.dtype == torch.bool]
    elif writes_to_host or any(map(_is_stray, tensors)):
        raise RuntimeError(f"Expected all tensors to be on the same device, in {operation}.")
    if named.get("generator") is not None:
        raise RuntimeError(f"Expected a generator of the GPU, in {operation}.")
    if operation.overloadpacket in _WAITING:
        traffic.waits.append(_line())


def _run(operation, arguments, named):
    tensors = [leaf for leaf in tree_leaves((arguments, named)) if isinstance(leaf, torch.Tensor)]
    _check(operation, arguments, named, tensors)
    leaves = named.get("device") is not None and torch.device(named["device"]).type != NAME
    if leaves and operation is aten._to_copy.default:
        GPU.traffic.waits.append(_line())
    given = named | ({"device": torch.device("cpu")} if named.get("device") is not None else {})
    plain, plain_named = tree_map(lambda leaf: getattr(leaf, "held", leaf), (arguments, given))
    with torch.autocast("cpu", enabled=False):
        result = operation(*plain, **plain_named)
    if leaves:
        return result
    if torch.Tag.inplace_view in operation.tags:
        return return_and_correct_aliasing(operation, arguments, named, arguments[0])
    changed = {id(getattr(tensor, "held", tensor)): tensor for tensor in tensors if operation._schema.is_mutable}

    def wrapped(leaf):
        if id(leaf) in changed:
            assert changed[id(leaf)].shape == leaf.shape, f"The stand-in cannot resize a tensor, as {operation} does."
            return changed[id(leaf)]
        return OnGpu(leaf) if isinstance(leaf, torch.Tensor) else leaf

    return tree_map(wrapped, result)


def _copy_from(source, target, non_blocking=False):
    if not isinstance(source, OnGpu):
        GPU.traffic.uploads.append(_line())
    getattr(target, "held", target).copy_(getattr(source, "held", source))
    return target


def _lstm_cell(of_input, of_state, cell, input_bias=None, state_bias=None):
    enter, forget, new, leave = (of_input + of_state + (0 if input_bias is None else input_bias + state_bias)).chunk(
        4, 1
    )
    cell = forget.sigmoid() * cell + enter.sigmoid() * new.tanh()
    return leave.sigmoid() * cell.tanh(), cell, cell


def _gru_cell(of_input, of_state, state, input_bias=None, state_bias=None):
    if input_bias is not None:
        of_input, of_state = of_input + input_bias, of_state + state_bias
    reset, update, _ = (of_input + of_state).sigmoid().chunk(3, 1)
    new = (of_input.chunk(3, 1)[2] + reset * of_state.chunk(3, 1)[2]).tanh()
    return new + update * (state - new), state


def _kernels():
    """Those that no tensor of ours reaches: what makes one from nothing, and what torch leaves to each backend."""

    def on_gpu(operation):
        return lambda *arguments, **named: OnGpu(operation(*arguments, **named | {"device": torch.device("cpu")}))

    library = torch.library.Library("aten", "IMPL")
    for name in ("empty.memory_format", "empty_strided", *_FACTORIES.split()):
        packet, _, overload = name.partition(".")
        library.impl(name, on_gpu(getattr(getattr(aten, packet), overload or "default")), "PrivateUse1")
    library.impl("_copy_from", _copy_from, "PrivateUse1")
    library.impl("convolution_overrideable", lambda *given: _run(aten.convolution.default, given, {}), "PrivateUse1")
    library.impl("_thnn_fused_lstm_cell", _lstm_cell, "AutogradPrivateUse1")
    library.impl("_thnn_fused_gru_cell", _gru_cell, "AutogradPrivateUse1")
    # So mixed precision is asked for, but rounds nothing.
    fallbacks = torch.library.Library("_", "IMPL")
    fallbacks.fallback(torch.library.fallthrough_kernel, "AutocastPrivateUse1")
    return library, fallbacks


class _Accelerator(CPUAccelerator):
    def setup_device(self, device):
        pass


class _Steps(lightning.Callback):
    def on_train_batch_start(self, trainer, module, batch, index):
        if index:
            GPU.steps.append(GPU.traffic)
        GPU.traffic = Traffic()


class _Trainer(lightning.Trainer):
    """Takes the stand-in wherever Lightning's would take a GPU."""

    def __init__(self, **arguments):
        if arguments.get("accelerator") != "cpu":
            arguments |= {"accelerator": _Accelerator(), "strategy": SingleDeviceStrategy(torch.device(NAME, 0))}
            arguments["callbacks"] = [*arguments.get("callbacks", []), _Steps()]
            if arguments.get("precision") == "bf16-mixed":
                arguments["plugins"] = [*arguments.get("plugins", []), MixedPrecision(arguments.pop("precision"), NAME)]
        super().__init__(**arguments)
        GPU.trainers.append(self)


def install():
    class Backend(backend_registration._DummyBackendModule):
        """It draws the CPU's random numbers."""

        def get_rng_state(self, device=None):
            return torch.get_rng_state()

        def set_rng_state(self, state, device=None):
            pass

        def get_amp_supported_dtype(self):
            return [torch.float16, torch.bfloat16]

    backend_registration._setup_privateuseone_for_python_backend(NAME, backend := Backend())
    backend.kernels, lightning.Trainer = _kernels(), _Trainer
