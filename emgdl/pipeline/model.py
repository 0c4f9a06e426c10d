"""The model object: preprocessing, representation, placement, scaling, network, task and adapters in one module."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.electrodes import Electrodes, Pose
from emgdl.core.errors import EmgdlError, require
from emgdl.core.names import Names
from emgdl.core.recipe import Recipe
from emgdl.core.recording import Target, WindowSpec, numbered_channels
from emgdl.core.stored_names import StoredNames
from emgdl.data.sources.labelling import UNLABELLED
from emgdl.dsp.preprocessing import Preprocessing
from emgdl.dsp.windows import cut_windows
from emgdl.features.base import REPRESENTATIONS, Representation
from emgdl.features.transforms.inputs import Inputs
from emgdl.models.custom import Network
from emgdl.models.fuzzy.rules import outputs_at_centres, premises_in_words
from emgdl.models.fuzzy.takagi_sugeno import TakagiSugeno
from emgdl.models.head import head_of, inputs_of
from emgdl.models.registry import build_network
from emgdl.pipeline.adapter import POPULATION_ADAPTERS, Adapter, PopulationAdapter
from emgdl.pipeline.memory import Memory, MemoryOptions
from emgdl.pipeline.origin import Origin
from emgdl.pipeline.other_array import on_array, takes_any_array
from emgdl.pipeline.posterior import Posterior
from emgdl.pipeline.signal_input import SignalInput
from emgdl.tasks.base import Task
from emgdl.tasks.choice import task_of

_SAMPLES_PER_BATCH = 1 << 19


class EMGModel(SignalInput, StoredNames):
    """Preprocessed windows (batch x channels x time) -> probabilities (batch x `classes`). `predict` takes a signal.

    A model with `targets` gives their values instead, in their own units, at each window's last sample.
    Called, it judges each window by itself; `predict` and `follow` use its `memory` too, if it has one.

    Args:
        recipe: The resolved recipe.
        rate: The sampling rate, in hertz.
        window: The windows that it takes: their rate, length and electrodes.
        classes: The names of its classes.
        origin: Where it comes from.
        network: Your own `nn.Module`, or what makes one.
    """

    stored_names: ClassVar = {"adapters.atlas.": "atlas.", "task.target_": "target_"}
    log_gain: Tensor

    def __init__(
        self,
        recipe: Recipe,
        rate: float,
        window: WindowSpec,
        classes: list[str] | Task,
        origin: Origin,
        network: Network | None = None,
    ) -> None:
        super().__init__()
        self.recipe, self.window, self.origin = recipe, window, origin
        self.preprocessing = Preprocessing(origin.conditioning | recipe.preprocessing, rate, recipe.offline)
        self.task = classes if isinstance(classes, Task) else task_of(classes, [])
        outputs = len(self.task.trained_names)
        self.representation: Representation = REPRESENTATIONS.build(recipe.representation, window)
        self.inputs = Inputs(self.representation, outputs, recipe.reduction, recipe.scaling)
        self.network = build_network(recipe.model, self.inputs.shape, outputs, self.inputs.electrodes, network)
        named = [name for name in POPULATION_ADAPTERS if getattr(recipe, name) is not None]
        self.adapters: Any = nn.ModuleDict({name: POPULATION_ADAPTERS[name](recipe, window, outputs) for name in named})
        self.memory = None if recipe.memory is None else Memory(MemoryOptions(**recipe.memory), window, self.task)
        self.posterior: Posterior | None = None
        self.pose = Pose()
        self.register_buffer("log_gain", torch.zeros(1, window.channels))
        self.eval()

    @property
    def classes(self) -> list[str]:
        return list(self.class_groups)

    @property
    def trained_classes(self) -> list[str]:
        return self.task.trained_classes

    @property
    def class_groups(self) -> dict[str, list[str]]:
        """For each of `classes`, the trained ones that it stands for."""
        return self.task.class_groups

    @class_groups.setter
    def class_groups(self, groups: dict[str, list[str]]) -> None:
        self.task.class_groups = groups

    @property
    def targets(self) -> list[Target]:
        return self.task.targets

    @property
    def target_mean(self) -> Any:
        return self.task.target_mean

    @property
    def target_spread(self) -> Any:
        return self.task.target_spread

    @property
    def atlas(self) -> Any:
        return getattr(self.adapters, "atlas", None)

    @property
    def device(self) -> torch.device:
        return self.log_gain.device

    @property
    def kept_classes(self) -> list[str]:
        """The trained classes that still count toward one of `classes`."""
        return [name for name in self.trained_classes if any(name in group for group in self.class_groups.values())]

    @property
    def serves_any_array(self) -> bool:
        """Whether the network's weights mean the same on other electrodes, and at another rate."""
        portable = self.representation.serves_any_array and getattr(self.network, "serves_any_array", False)
        return portable and self.inputs.reduction is None

    @property
    def population_adapters(self) -> dict[str, PopulationAdapter]:
        return {name: part for name, part in self.adapters.items() if isinstance(part, PopulationAdapter)}

    @property
    def personal_adapters(self) -> dict[str, Adapter]:
        """Those that calibration has left in the model."""
        return {name: part for name, part in self.adapters.items() if not isinstance(part, PopulationAdapter)}

    @property
    def describer(self) -> PopulationAdapter | None:
        """The adapter that works on another representation than the network's, if there is one."""
        return next((part for part in self.population_adapters.values() if part.describes_apart), None)

    @property
    def describes_apart(self) -> bool:
        return self.describer is not None

    @property
    def input_names(self) -> list[str]:
        """The names of the network's inputs, flattened."""
        if self.inputs.reduction is not None:
            return [f"component {at + 1}" for at in range(self.inputs.shape[0])]
        channels = self.origin.channel_names or numbered_channels(self.window.channels)
        if self.window.is_row:
            return channels
        return [f"{name} of {channel}" for channel in channels for name in self.representation.value_names()]

    @property
    def fuzzy_system(self) -> TakagiSugeno | None:
        return next((part for part in self.network.modules() if isinstance(part, TakagiSugeno)), None)

    def rules(self) -> list[str]:
        """A fuzzy model's rules in words; other models have none."""
        if self.fuzzy_system is None:
            return []
        premises = premises_in_words(self.fuzzy_system, self.input_names)
        return [
            f"If {' and '.join(terms)}, then {name}." for terms, name in zip(premises, self.rule_classes(), strict=True)
        ]

    def rule_classes(self) -> list[str]:
        """The class that each fuzzy rule names where it fires most."""
        return self.task.in_words(self.network, self.rule_outputs())

    def rule_outputs(self) -> Tensor:
        assert self.fuzzy_system is not None
        return outputs_at_centres(self.fuzzy_system)

    def forward(self, windows: Tensor) -> Tensor:
        return self.classify(*self.represent(windows))

    def represent(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """The network's representation of some windows, and the one that adapters judge by."""
        for adapter in self.adapters.values():
            windows = adapter.on_windows(windows)
        x, describer = self.representation(windows), self.describer
        return x, (x if describer is None else describer.descriptor(windows))

    def classify(self, x: Tensor, described: Tensor) -> Tensor:
        return self.task.decode(self.scores(x, described))

    def scores(self, x: Tensor, described: Tensor) -> Tensor:
        """The network's scores after the adapters, before they are decoded."""
        scores = self.task.scores_of(self.network, self.network_input(x))
        for adapter in self.adapters.values():
            scores = adapter.on_outputs(self, scores, described if isinstance(adapter, PopulationAdapter) else x)
        return scores

    def follow(self, windows: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """The outputs for successive windows of one signal, and the state to give with the next. It begins as None."""
        if self.memory is None:
            return self(windows), None
        scores, levels = self.scores(*self.represent(windows)), self.memory.levels(windows, self.log_gain)
        scores, state = self.memory(self.task, scores[None], levels[None], state)
        return self.task.decode(scores[0]), state

    def network_input(self, x: Tensor) -> Tensor:
        """A representation brought into the usual pose and gain, and scaled."""
        x = self.representation.placed(x, self.pose)
        x = self.inputs(self.representation.amplified(x, self.log_gain) if self.representation.follows_gain else x)
        for adapter in self.adapters.values():
            x = adapter.on_inputs(x)
        return x

    def keep_classes(self, selection: Names) -> None:
        """Chooses among fewer classes from now on, or merges some: 'rest,grip=hand_close+pinch'."""
        self.task.keep_classes(selection)

    def require_signals(self) -> None:
        require(not self.window.is_row, "This model takes tables of features, not signals. Use it with emgdl predict.")
        require(
            self.trained_classes != [UNLABELLED],
            "This model was pretrained without labels, and predicts nothing yet. Give it a head with emgdl train "
            "--from, or take its features with embed.",
        )

    def for_array(self, electrodes: Electrodes | int, rate: float | None = None) -> "EMGModel":
        """An encoder for any array, on other electrodes and untrained for them. Its atlas and calibration stay behind.

        Args:
            electrodes: Where the channels lie, or the number of those in a ring.
            rate: Their sampling rate, in hertz; by default the model's.
        """
        electrodes = electrodes if isinstance(electrodes, Electrodes) else Electrodes.of(electrodes, ring=True)
        return on_array(self, electrodes, self.rate if rate is None else rate)

    @torch.no_grad()
    def predict(self, signal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Channels x time at `rate` -> the windows' starts in seconds, and probabilities (windows x classes).

        A model with `targets` gives their values instead.
        """
        prepared = self.prepared(signal)
        starts = self.starts_in(prepared)
        return starts / self.window.rate, self.outputs_along(prepared, starts)

    @torch.no_grad()
    def outputs_along(self, prepared: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """For the successive windows of a preprocessed signal, from its beginning: windows x outputs."""
        state = None

        def following(windows: Tensor) -> Tensor:
            nonlocal state
            outputs, state = self.follow(windows, state)
            return outputs

        return self.over(prepared, starts, following, len(self.task.names))

    @torch.no_grad()
    def embed(self, signal: np.ndarray) -> np.ndarray:
        """The features that the network's last layer decides by, after any calibration.

        A network without a linear last layer, such as a forest, gives its scaled input. An encoder for any array takes
        another number of channels for a ring.

        Args:
            signal: Channels x time, at `rate` and in the model's unit.

        Returns:
            Windows x features, with a row for each window of `predict`.
        """
        if np.ndim(signal) == 2 and self.window.channels != len(signal) < len(signal[0]) and takes_any_array(self):
            return self.for_array(len(signal)).embed(signal)
        head: nn.Module | None = None
        with suppress(EmgdlError):
            head = head_of(self.network, self.inputs.shape)

        def features(windows: Tensor) -> Tensor:
            x = self.network_input(self.represent(windows)[0])
            if head is None:
                return x.flatten(1)
            with inputs_of(head) as seen:
                self.network(x)
            return seen[-1].reshape(len(x), -1) if seen else x.flatten(1)

        width = features(torch.ones(1, self.window.channels, self.window.length, device=self.device)).shape[1]
        prepared = self.prepared(signal)
        return self.over(prepared, self.starts_in(prepared), features, width)

    @torch.no_grad()
    def uncertainty(self, signal: np.ndarray) -> np.ndarray:
        """Per window of `predict`, how unsure a Bayesian network is of its outputs: their root mean variance.

        It comes from the weights alone (Laplace), so it grows where the training data had nothing like the window.
        """
        posterior = self.posterior
        if posterior is None:
            raise EmgdlError(
                "This model has no uncertainty of its weights. That takes training.name 'bayesian', as in the recipe "
                "features17-bayes, and is lost when calibration changes the network."
            )

        def spread(windows: Tensor) -> Tensor:
            spreads = posterior.spreads(self.network, self.network_input(self.represent(windows)[0]))
            return self.uncertainty_of(spreads)

        prepared = self.prepared(signal)
        return self.over(prepared, self.starts_in(prepared), spread, 1)[:, 0]

    def uncertainty_of(self, spreads: Tensor) -> Tensor:
        return self.task.in_units(spreads).square().mean(1, keepdim=True).sqrt()

    def over(
        self, signal: np.ndarray, starts: np.ndarray, of_windows: Callable[[Tensor], Tensor], width: int
    ) -> np.ndarray:
        """A function of some windows of a preprocessed signal, taken a batch at a time: windows x `width`."""
        if not len(starts):
            return np.empty((0, width), np.float32)
        size = max(1, _SAMPLES_PER_BATCH // (self.window.channels * self.window.length))
        batches = (
            cut_windows(signal, starts[at : at + size], self.window.length) for at in range(0, len(starts), size)
        )
        values = [of_windows(torch.from_numpy(batch).to(self.device)).cpu() for batch in batches]
        return torch.cat(values).numpy()
