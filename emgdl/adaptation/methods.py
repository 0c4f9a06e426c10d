"""The calibration methods that a recipe can choose. Each changes the model that it is given."""

import numpy as np
import torch
from torch import nn

from emgdl.adaptation.atlas.prior import group_means
from emgdl.adaptation.sample import Sample, is_personal, rest_of
from emgdl.core.errors import require
from emgdl.core.options import PositiveFloat, PositiveInt, UnitInterval
from emgdl.data.batches import RandomBatches, WindowData
from emgdl.models.classical.lda import fit_discriminant
from emgdl.models.head import head_of, inputs_of
from emgdl.models.outputs import weight_count
from emgdl.pipeline.adapter import Adapter, Calibration
from emgdl.pipeline.model import EMGModel
from emgdl.training.fit import seeded
from emgdl.training.hardware import Hardware, moved

# With this much of the wearer's signal, it counts as much as what was learnt from others.
_SECONDS_TO_TRUST = 25.0
# It grows by the share of the classes that were not shown: without them, the others are more often misnamed.
_SHARE_OF_FALLBACK, _MOST_SHARE_OF_FALLBACK = 1 / 3, 2 / 3
# Of how a stranger differs from the usual, so much outlasts a fitting. It is believed only if every class was shown.
# A model's own person differs by nothing but the day's fitting.
_LASTING_SHARE = 0.5
# Rest that is held on request is a single posture.
_FAVOUR_OF_CUED_REST = 4.5


class Method(Adapter):
    """A built-in adapter. It is fitted to the calibration part as the atlas reads it."""

    needs_atlas = False
    needs_labels = True
    """Labels that the wearer did not give are guessed, which takes the atlas."""

    def fit(self, model: EMGModel, calibration: Calibration) -> str | None:
        assert isinstance(calibration, Sample)
        return self.fit_sample(model, calibration)

    def fit_sample(self, model: EMGModel, sample: Sample) -> str | None:
        raise NotImplementedError


class AlignRing(Method):
    """Turns and mirrors the channels into the pose that the model knows best. Channels that are no ring stay."""

    needs_atlas = True

    def check(self, model: EMGModel) -> None:
        model.representation.check_movable("align_ring")

    def fit_sample(self, model: EMGModel, sample: Sample) -> None:
        assert model.atlas is not None
        model.pose = sample.pose
        model.atlas.expect_usual_pose()


class Centre(Method):
    """Removes what all of the wearer's classes share. Each is compared with its like, so their shares do not count."""

    needs_atlas = True

    def check(self, model: EMGModel) -> None:
        require(
            model.representation.follows_gain or (model.atlas is not None and model.atlas.vote > 0),
            "'centre' changes the gain, which some of these features cannot follow. Leave it out, or raise atlas.vote.",
        )

    def fit_sample(self, model: EMGModel, sample: Sample) -> None:
        atlas, offset = model.atlas, sample.posterior()[0]
        assert atlas is not None
        atlas.expect(atlas.means + offset.to(atlas.means), atlas.within_class_covariance + atlas.interaction_covariance)
        atlas.expect_usual_pose()
        model.log_gain.copy_(-atlas.space.level(offset.to(atlas.means).view(1, *atlas.shape)))


class SelfTrain(Method):
    """Fits the atlas's class means and covariance to the wearer, as far as the amount of data warrants.

    What it knew of all wearers stays beside them, as a fallback.
    """

    needs_atlas = True

    def check(self, model: EMGModel) -> None:
        require(
            model.atlas is not None and model.atlas.vote > 0,
            "'self_train' refits the atlas, which has no vote in this recipe. Raise atlas.vote, or use 'refit_head'.",
        )

    def fit_sample(self, model: EMGModel, sample: Sample) -> None:
        atlas, x = model.atlas, sample.placed()
        assert atlas is not None and sample.labels is not None
        class_means = group_means(x, sample.labels)[np.unique(sample.labels, return_inverse=True)[1]]
        residuals = (x - class_means).flatten(1).cpu().double()
        trust = sample.seconds / (sample.seconds + _SECONDS_TO_TRUST)
        within_class = torch.lerp(atlas.within_class_covariance.cpu().double(), residuals.T @ residuals / len(x), trust)
        atlas.expect(sample.posterior()[1], within_class)
        atlas.expect_usual_pose()
        lacking = len(sample.lacking(model)) / len(model.kept_classes)
        centres = atlas.means.lerp(atlas.wearer.centres, 0.0 if lacking or is_personal(model) else _LASTING_SHARE)
        atlas.fall_back_on(centres, atlas.total_covariance, min(_SHARE_OF_FALLBACK + lacking, _MOST_SHARE_OF_FALLBACK))
        atlas.allow_return_from(model.pose)
        atlas.fallback.unshown[sample.absent(model)] = 1
        if not sample.guessed:
            atlas.favour_rest(rest_of(model), _FAVOUR_OF_CUED_REST)


class AdaptiveBatchNorm(Method):
    """Replaces the statistics of every batch norm layer by the wearer's (Li et al. 2016)."""

    needs_labels = False

    def check(self, model: EMGModel) -> None:
        require(
            bool(self._layers(model)),
            "'adaptive_batch_norm' needs a network with batch norm. Set model.batch_norm, or choose another method.",
        )

    @torch.no_grad()
    def fit_sample(self, model: EMGModel, sample: Sample) -> None:
        for layer in self._layers(model):
            layer.reset_running_stats()
            layer.momentum = None
            layer.train()
        order = torch.from_numpy(np.random.default_rng(sample.seed).permutation(len(sample.windows)))
        for rows in order.tensor_split(max(1, len(order) // 256)):
            model.network(model.network_input(model.representation(sample.windows[rows])))
        model.eval()

    @staticmethod
    def _layers(model: EMGModel) -> list[nn.modules.batchnorm._BatchNorm]:
        return [layer for layer in model.network.modules() if isinstance(layer, nn.modules.batchnorm._BatchNorm)]


class FineTune(Method):
    """Trains the whole network on the wearer's windows."""

    def __init__(self, *, steps: PositiveInt = 200, learning_rate: PositiveFloat = 3e-3) -> None:
        super().__init__()
        self.steps, self.learning_rate = steps, learning_rate

    def check(self, model: EMGModel) -> None:
        require(weight_count(model.network) > 0, "'fine_tune' needs a network with weights. Use 'refit' instead.")

    def fit_sample(self, model: EMGModel, sample: Sample) -> None:
        from emgdl.data.datamodule import EMGDataModule
        from emgdl.training.launch import run_trainer
        from emgdl.training.module import Schedule, TaskModule

        assert sample.labels is not None
        device, rng = model.log_gain.device, np.random.default_rng(sample.seed)
        with torch.no_grad():
            x = torch.cat([model.representation(windows) for windows in sample.windows.split(model.window.batch_size)])
        part = WindowData(x.__getitem__, np.arange(len(x)), sample.labels, np.zeros((len(x), 3), int))
        data = EMGDataModule.of({"train": part}, 128, RandomBatches(np.zeros(len(x), int), 128, self.steps, rng))
        module = TaskModule(model, Schedule(self.steps, self.learning_rate), absent=sample.absent(model))
        with seeded(sample.seed):
            run_trainer(module, 1, Hardware.of(model.recipe).first_device(), data)
        moved(model, device).posterior = None


class RefitHead(Method):
    """Replaces the network's last layer by a linear discriminant of the wearer's windows."""

    def __init__(self, *, shrinkage: UnitInterval = 0.1) -> None:
        super().__init__()
        self.shrinkage = shrinkage

    def check(self, model: EMGModel) -> None:
        require(
            head_of(model.network, model.inputs.shape).out_features == len(model.trained_classes),
            "'refit_head' needs a last layer with an output for each class. Use 'fine_tune' instead.",
        )

    @torch.no_grad()
    def fit_sample(self, model: EMGModel, sample: Sample) -> str | None:
        assert sample.labels is not None
        if lacking := sample.lacking(model):
            return f"the head was not refitted, because it would forget {', '.join(lacking)}"
        with inputs_of(head := head_of(model.network, model.inputs.shape)) as hidden:
            for windows in sample.windows.split(model.window.batch_size):
                model.network(model.network_input(model.representation(windows)))
        fit_discriminant(head, [(torch.cat(hidden), torch.from_numpy(sample.labels))], self.shrinkage)
        model.posterior = None
        return None


class Refit(Method):
    """Fits a network that fits itself anew, to the wearer's windows alone."""

    def check(self, model: EMGModel) -> None:
        require(hasattr(model.network, "fit"), "'refit' needs a network that fits itself. Use 'fine_tune' instead.")

    @torch.no_grad()
    def fit_sample(self, model: EMGModel, sample: Sample) -> str | None:
        assert sample.labels is not None
        if lacking := sample.lacking(model):
            return f"the network was not refitted, because it would forget {', '.join(lacking)}"
        x = torch.cat(
            [
                model.network_input(model.representation(windows))
                for windows in sample.windows.split(model.window.batch_size)
            ]
        )
        with seeded(sample.seed):
            model.network.cpu().fit([(x.cpu(), torch.from_numpy(sample.labels))])  # type: ignore[operator]
        model.network.to(x.device)
        return None
