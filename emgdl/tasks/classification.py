"""A class for each window, such as a gesture."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from emgdl.core.names import Names, group_classes
from emgdl.data.windowset import WindowSet
from emgdl.models.coding import Coding
from emgdl.models.outputs import coding_of
from emgdl.tasks.base import Columns, LevelRecord, Predictions, Predictor, Task
from emgdl.tasks.classification_scores import by_subject, classification_scores, under_noise
from emgdl.tasks.continuous_scores import MEASURES, continuous_scores
from emgdl.tasks.decisions import Decision, Verdict
from emgdl.tasks.diagnosis_scores import across_patients, diagnosis_scores
from emgdl.tasks.metrics import Scores, mean_over_subjects


class Classification(Task):
    """The network gives logits, and the model probabilities."""

    model_kind, output_name, predicts, fit_method = "classifier", "probabilities", "classes", "fit"
    follows_cues, memory_scale = True, 4.0
    metrics: ClassVar[tuple[str, ...]] = (
        "accuracy",
        "balanced_accuracy",
        "recording_accuracy",
        "macro_f1",
        "calibration_error",
    )

    def outputs_of(self, network: nn.Module, x: Tensor) -> Tensor:
        return network(x)

    def blendable(self, y: Tensor) -> Tensor:
        # Not `one_hot`, which reads its labels on the host to check them.
        return y[:, None] == torch.arange(len(self.trained_classes), device=y.device)

    def loss(self, outputs: Tensor, y: Tensor, smoothing: float = 0.0) -> Tensor:
        return nn.functional.cross_entropy(outputs, y, reduction="none", label_smoothing=smoothing).mean()

    def training_metrics(self) -> dict[str, nn.Module]:
        from torchmetrics.classification import MulticlassAccuracy

        # Its checks read the labels on the host, which would make a GPU wait in every step.
        return {"accuracy": MulticlassAccuracy(len(self.trained_classes), average="micro", validate_args=False)}

    def coding(self, network: nn.Module) -> Coding:
        return coding_of(network, len(self.trained_classes))

    def strata(self, windows: WindowSet) -> np.ndarray:
        return windows.labels

    def held_out_loss(self, outputs: Tensor, y: Tensor, recordings: np.ndarray) -> float:
        """The cross-entropy of the recordings' mean probabilities, with every class weighing the same."""
        import pandas as pd

        right = pd.Series(outputs.softmax(1).gather(1, y[:, None])[:, 0].numpy(), [y.numpy(), recordings])
        return -float(np.log(right.groupby(level=[0, 1]).mean() + 1e-9).groupby(level=0).mean().mean())

    def truth_at(self, truth: str | np.ndarray, shares: np.ndarray) -> np.ndarray:
        members = self.class_groups.get(str(truth), [])
        return np.full(len(shares), self.trained_classes.index(members[0] if len(members) == 1 else str(truth)))

    def memory_inputs(self, scores: Tensor, is_rest: Tensor) -> Tensor:
        logs = scores.log_softmax(-1)
        # Beyond this a network is only overconfident.
        bounded, shares = logs.clamp_min(-8), logs.exp()
        of_rest = [(values * is_rest).sum(-1, keepdim=True).expand_as(values) for values in (bounded / 4, shares)]
        return torch.stack([bounded / 4, shares, *of_rest, is_rest.expand_as(shares)], -1)

    def memory_loss(self, outputs: Tensor, y: Tensor) -> Tensor:
        """`y` is 1 for each class that may be decided: around a cue there are two."""
        return (outputs.logsumexp(-1) - outputs.masked_fill(y == 0, -1e4).logsumexp(-1)).mean()

    def scores_of(self, network: nn.Module, x: Tensor) -> Tensor:
        return network(x).log_softmax(-1)

    def decode(self, scores: Tensor) -> Tensor:
        if list(self.class_groups.values()) == [[name] for name in self.trained_classes]:
            return scores.softmax(-1)
        members = [[self.trained_classes.index(name) for name in group] for group in self.class_groups.values()]
        return torch.stack([scores[:, group].logsumexp(-1) for group in members], -1).softmax(-1)

    def keep_classes(self, selection: Names) -> None:
        self.class_groups = {
            name: [trained for member in members for trained in self.class_groups[member]]
            for name, members in group_classes(selection, self.names).items()
        }

    def in_words(self, network: nn.Module, outputs: Tensor) -> list[str]:
        return [self.trained_classes[at] for at in self.coding(network).closeness(outputs).argmax(1)]

    def columns(self, outputs: np.ndarray) -> Columns:
        classes = np.array(self.names, dtype=object)
        return {"predicted": classes[outputs.argmax(1)], "confidence": outputs.max(1).astype(float).round(6)}

    def verdict(self, outputs: np.ndarray, notes: str) -> Verdict | None:
        return Verdict.of(outputs, self.names, notes) if len(outputs) else None

    def decide(self, start_s: float, recent: np.ndarray, reject: float) -> Decision:
        if len(recent) == 1:
            confidence = float(recent[0, winner := recent[0].argmax()])
        else:
            # The window's own opinion breaks ties, as in the report's table of votes.
            winner = (np.bincount(recent.argmax(1), minlength=recent.shape[1]) + recent[-1] / 2).argmax()
            confidence = float(recent[:, winner].mean())
        return Decision(start_s, self.names[winner] if confidence >= reject else None, round(confidence, 6))

    def fold_scores(self, outputs: np.ndarray, test: WindowSet, predict: Predictor, seed: int) -> list[LevelRecord]:
        return [
            {"noise": noise, "accuracy": float((predicted.argmax(1) == test.labels).mean())}
            for predicted, noise in zip(outputs, under_noise(predict, len(outputs), test, seed), strict=True)
        ]

    def scores(self, folds: Sequence[Predictions]) -> Scores:
        return classification_scores(folds)

    def near_chance(self, scores: Scores, outputs: int) -> str | None:
        chance, score = 1 / outputs, scores["balanced_accuracy"]
        if score > chance + min(0.1, 0.75 * chance):
            return None
        return f"a balanced accuracy of {100 * score:.1f} %, where guessing gives {100 * chance:.1f}"

    def validation_scores(self, predictions: Predictions) -> Scores:
        return classification_scores([predictions])

    def scored_columns(self, predictions: Predictions) -> Columns:
        shares = zip(self.names, predictions.outputs.astype(float).round(6).T, strict=True)
        decided = {
            "label": predictions.windows.field("label"),
            "predicted": self.columns(predictions.outputs)["predicted"],
        }
        return decided | {f"p_{name}": values for name, values in shares}

    def for_functions(self, outputs: np.ndarray) -> np.ndarray:
        return outputs.argmax(1)


class ContinuousClassification(Classification):
    """A class at every step of uncut files. Its model is any classifier; its scores are those of the transitions."""

    predicts = "continuous use"
    metrics = (*MEASURES, "accuracy", "balanced_accuracy", "macro_f1", "calibration_error")

    def fold_scores(self, outputs: np.ndarray, test: WindowSet, predict: Predictor, seed: int) -> list[LevelRecord]:
        cued = test.labels >= 0
        return [{"accuracy": float((predicted.argmax(1) == test.labels)[cued].mean())} for predicted in outputs]

    def scores(self, folds: Sequence[Predictions]) -> Scores:
        scores, (means, rows) = super().scores([fold.answered() for fold in folds]), continuous_scores(folds)
        for row in (scores, *scores["subjects"]):
            # These take a recording to hold one class.
            for key in ("recording_accuracy", "voting", "rejection"):
                del row[key]
            row |= means if row is scores else rows[row["subject"]]
        return scores


class Diagnosis(Classification):
    """A class that belongs to the subject. Its model is a classifier; its scores are those of patients too."""

    def scores(self, folds: Sequence[Predictions]) -> Scores:
        scores, patients = super().scores(folds), by_subject(folds)
        for row in scores["subjects"]:
            row["subject_accuracy"] = patients[row["subject"]].as_one().accuracy
        return scores | {
            "subject_accuracy": mean_over_subjects([row["subject_accuracy"] for row in scores["subjects"]]),
            **across_patients(patients),
            "diagnosis": diagnosis_scores(patients, self.names),
        }
