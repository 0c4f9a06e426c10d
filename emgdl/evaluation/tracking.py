"""Weights & Biases. Nothing imports its client unless a project is named, and its failures never cost a result."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emgdl.core.digests import digest_of
from emgdl.core.errors import EmgdlError, require, warn
from emgdl.core.files import DAMAGE, read_json, write_json
from emgdl.evaluation.fold_run import FoldOutput, fold_folder
from emgdl.evaluation.results import Results
from emgdl.tasks.metrics import METRICS

_REPORTS = ("config.yaml", "results.json", "splits.json", "report.html", "sweep.json", "trials.csv", "sweep.png")


def check_project(project: str) -> None:
    """Before any work, so that the question for a key comes now and not in a job."""
    import wandb

    *entity, name = project.split("/")
    require(
        len(entity) < 2 and all([*entity, name]) and len(name) <= 128 and not set(name).intersection("\\#?%:"),
        f"'{project}' cannot name a W&B project. Give PROJECT or ENTITY/PROJECT, without any of \\#?%:.",
    )
    try:
        if wandb.setup().settings.mode not in ("offline", "dryrun", "disabled"):
            wandb.login()
    except wandb.Error as error:
        raise EmgdlError(f"W&B cannot be used ({error}). Run 'wandb login', or set WANDB_MODE=offline.") from None


class FoldRun:
    """A fold's W&B run; with none, it does nothing."""

    def __init__(self, run: Any = None) -> None:
        self._run, self._rows, self.logger = run, 0, None
        if run is not None:
            from emgdl.evaluation.wandb_logger import RowLogger

            self.logger = RowLogger(experiment=run)

    def add_row(self, row: dict[str, float]) -> None:
        self._rows += 1
        if self.logger is not None:
            with suppress(Exception):
                self.logger.log_row(row)

    def add_missing_rows(self, curves: list[dict[str, float]]) -> None:
        for row in curves[self._rows :]:
            self.add_row(row)

    def add_result(self, output: FoldOutput) -> None:
        self.add_missing_rows(output.record["curves"])
        if self._run is not None:
            with suppress(Exception):
                levels = output.record["levels"].items()
                scores = {f"test/{name}/{k}": v for name, level in levels for k, v in level.items() if k in METRICS}
                chosen = {f"choice/{key}": value for key, value in output.choice.get("candidate", {}).items()}
                self._run.summary.update({"training_s": output.record["training_s"], **scores, **chosen})


@dataclass(frozen=True)
class Tracking:
    """`token` stays in the run folder and begins the id of each W&B run, so a resumed fold has the id that it had."""

    project: str
    folder: Path
    token: str
    config: dict[str, Any]

    @classmethod
    def of(cls, project: str, folder: Path, config: dict[str, Any]) -> "Tracking":
        path = folder / "logs" / "wandb.json"
        try:
            token = read_json(path)["token"]
        except DAMAGE:
            write_json(path, {"token": (token := uuid.uuid4().hex[:8])})
        return cls(project, folder.absolute(), token, config)

    @contextmanager
    def fold(self, index: int, name: str) -> Iterator[FoldRun]:
        with self._run(f"fold-{index}", "fold", {"fold": index, "fold_name": name}) as run:
            yield FoldRun(run)

    def finish(self, results: Results, outputs: dict[int, FoldOutput]) -> None:
        """Logs the folds that were finished without W&B, and the summary; each of them once."""
        for index, output in outputs.items():
            if not self._receipt(f"fold-{index}").exists():
                with self.fold(index, output.record["name"]) as run:
                    run.add_result(output)
        if self._receipt("summary").exists():
            return
        try:
            with self._run("summary", "summary", {}) as run:
                if run is not None:
                    self._summarise(run, results)
        except Exception as error:
            _warn_of("summary", error)

    def _summarise(self, run: Any, results: Results) -> None:
        import pandas as pd
        import wandb

        tables, classes = {}, results["data"]["classes"]
        for level, scores in results["scores"].items():
            run.summary.update({f"{level}/{key}": value for key, value in _numbers(scores).items()})
            rows = [{"subject": row["subject"], **_numbers(row)} for row in scores["subjects"]]
            tables[f"{level}/subjects"] = wandb.Table(dataframe=pd.DataFrame(rows))
            if "confusion" in scores:
                counts = [[name, *row] for name, row in zip(classes, scores["confusion"], strict=True)]
                tables[f"{level}/confusion"] = wandb.Table(["true \\ predicted", *classes], counts)
        run.summary["caveats"] = "; ".join(results["caveats"])
        run.log({key.replace(":", "-"): table for key, table in tables.items()})
        models, report = (
            wandb.Artifact(f"models-{self.token}", "model"),
            wandb.Artifact(f"report-{self.token}", "report"),
        )
        for fold in [] if results.get("models_not_saved") else results["folds"]:
            models.add_dir(str(fold_folder(self.folder, fold["fold"]) / "model"), f"fold-{fold['fold']}")
        for name in _REPORTS:
            if (self.folder / name).exists():
                report.add_file(str(self.folder / name))
        run.log_artifact(models)
        run.log_artifact(report)

    @contextmanager
    def _run(self, name: str, job_type: str, config: dict[str, Any]) -> Iterator[Any]:
        import wandb

        entity, _, project = self.project.rpartition("/")
        try:
            run = wandb.init(
                entity=entity or None,
                project=project,
                group=f"{self.folder.name[:100]}-{self.token}",
                job_type=job_type,
                name=name,
                id=f"{self.token}-{name}",
                resume="allow",
                reinit="create_new",
                dir=self.folder,
                config=self.config | config,
                settings=wandb.Settings(silent=True, console="off", disable_git=True),
            )
        except Exception as error:
            _warn_of(name, error)
            yield None
            return
        status = 1
        try:
            yield run
            status = 0
        finally:
            try:
                run.finish(status)
                if not status:
                    write_json(self._receipt(name), {"project": self.project, "id": run.id})
            except Exception as error:
                _warn_of(name, error)

    def _receipt(self, name: str) -> Path:
        return self.folder / "logs" / ".state" / f"wandb-{digest_of(self.project)[:8]}-{name}.json"


def _numbers(scores: dict[str, Any]) -> dict[str, float]:
    return {key: value for key, value in scores.items() if isinstance(value, int | float)}


def _warn_of(name: str, error: Exception) -> None:
    warn(f"W&B did not get '{name}' ({' '.join(str(error).split())}). The same command sends it again.")
