"""The level 'online': each file is decided with the state from before it began, and only then learnt from."""

from collections.abc import Iterator

import numpy as np

from emgdl.adaptation.calibration import CalibrationResult
from emgdl.adaptation.online import Learner
from emgdl.core.digests import digest_of, signal_digest
from emgdl.data.entries import Entry
from emgdl.data.splits.folds import Fold, grouped, sessions_of
from emgdl.data.uncut import file_of
from emgdl.data.windowset import WindowSet
from emgdl.evaluation.outputs import outputs_of
from emgdl.evaluation.plan import Plan
from emgdl.pipeline.intake import prepared_file
from emgdl.pipeline.model import EMGModel


def online_outputs(plan: Plan, model: EMGModel, fold: Fold, test: WindowSet) -> tuple[np.ndarray, CalibrationResult]:
    """One person's outputs for their `test` windows, and the model as it was when the first of those came."""
    learner, scored = Learner(model), {file_of(entry) for entry in fold.test}
    for _, signal in files_in_order(plan, model, [e for e in fold.calibration if file_of(e) not in scored]):
        learner.push(signal)
    before = CalibrationResult(learner.snapshot(), True, "", learner.is_built_in)
    outputs = np.empty((len(test), len(model.task.names)), np.float32)
    files = np.array([file_of(entry) for entry in test.dataset.entries], dtype=object)[test.recordings]
    for name, signal in files_in_order(plan, model, fold.test):
        if (rows := files == name).any():
            outputs[rows] = outputs_of(plan, learner.model.eval(), test[rows], learner.is_built_in)
        learner.push(signal)
    return outputs, before


def files_in_order(plan: Plan, model: EMGModel, entries: list[Entry]) -> Iterator[tuple[str, np.ndarray]]:
    """The uncut, preprocessed files of some recordings, session by session.

    Names hold labels, so within a session the order is drawn from the seed and the samples alone.
    """
    for session in sessions_of(plan.dataset, entries):
        signals = {
            name: plan.dataset.signal_of(runs[0])
            if runs[0].name == name
            else prepared_file(model, plan.uncut[name], name)
            for name, runs in grouped(session, file_of).items()
        }
        for name in sorted(signals, key=lambda name: digest_of([plan.settings.seed, signal_digest(signals[name])])):
            yield name, signals[name][:, model.window.context :]
