"""What a work item takes to another process: enough to make the run's plan there, and to tell that it is the same."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlWarning, MachineError, some
from emgdl.core.user_code import UserCode
from emgdl.evaluation.fold_run import fold_folder, read_fold, run_fold
from emgdl.evaluation.folder import differences
from emgdl.evaluation.plan import Plan
from emgdl.evaluation.tracking import FoldRun, Tracking
from emgdl.execution.work import RunLogs
from emgdl.features.handcrafted.catalogue import USER_FEATURES
from emgdl.training.context import FitContext
from emgdl.training.hardware import using_device

_plans_of_worker: dict[str, Plan] = {}


class RunHandle:
    def __init__(self, plan: Plan, folder: Path, tracking: Tracking | None, device: str | None = None) -> None:
        self.logs, self._tracking, self.device = RunLogs(folder.absolute()), tracking, device
        self._settings, self._config, self._user_features = plan.settings, plan.config, dict(USER_FEATURES)
        self._user_code, self._named_folds = UserCode(plan.config | {"protocol": None}), plan.named_folds
        self._plan: Plan | None = plan

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_plan": None}

    @property
    def plan(self) -> Plan:
        if self._plan is not None:
            return self._plan
        # The configuration has the steps' versions, and the digests of the data and the user's own features.
        if (key := digest_of(self._config)) not in _plans_of_worker:
            USER_FEATURES.update(self._user_features)
            changes = self._user_code.install()
            with warnings.catch_warnings():
                # The first process has already warned of whatever is wrong with the data.
                warnings.simplefilter("ignore", EmgdlWarning)
                plan = Plan(self._settings, named_folds=self._named_folds)
            # What was handed in has come as it was, whatever pickling has done to its digest.
            unknown = {"user_code_digest": None}
            if changes := changes + differences(self._config | unknown, plan.config | unknown):
                raise MachineError(
                    f"The data or the code changed after the run began ({some(changes)}). Start a new run."
                )
            _plans_of_worker.clear()
            _plans_of_worker[key] = plan
        return _plans_of_worker[key]

    def run_fold(self, index: int, choose: Callable[[], dict[str, Any]] | None = None) -> None:
        """Trains and scores a fold: with the run's own recipe, or with what a sweep has chosen for it."""
        choice, folder = choose() if choose else {}, fold_folder(self.logs.run, index)
        name = self.plan.folds[index].name
        with self._tracking.fold(index, name) if self._tracking else nullcontext(FoldRun()) as tracked:

            def watch(row: dict[str, float]) -> None:
                self.logs.write(folder.name, ", ".join(f"{key} {value:.5g}" for key, value in row.items()))
                tracked.add_row(row)

            checkpoint = self.logs.scratch(folder.name) / "training.ckpt"
            if checkpoint.exists():
                self.logs.write(folder.name, "going on from the checkpoint")
            context = FitContext(checkpoint, watch, self.logs.run / "lightning", folder.name, tracked.logger)
            with using_device(self.device):
                run_fold(self.plan, index, self.logs.run, context, choice)
            if self._tracking:
                tracked.add_result(read_fold(folder))
