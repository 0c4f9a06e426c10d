"""An identification as a table for the terminal, and as `report.html`."""

from pathlib import Path
from typing import Any

from emgdl.core.files import write_text
from emgdl.report import identification_plots
from emgdl.report.page import templates
from emgdl.report.text import aligned
from emgdl.sysid.fuzzy import FuzzyDynamics
from emgdl.sysid.study import IdentificationResults, Study


def identification_text(results: IdentificationResults) -> str:
    header, *lines = aligned(_score_rows(results))
    models, rule = len(results["models"]), "-" * len(header)
    table = [header, rule, *lines[:models], rule, *lines[models:]]
    return "\n".join([_headline(results), "", *table, "", *_notes(results)])


def write_identification_report(results: IdentificationResults, study: Study, path: Path) -> None:
    template = templates().get_template("identification.html.jinja")
    page = template.render(
        number=_number,
        results=results,
        headline=_headline(results),
        rows=_score_rows(results),
        notes=_notes(results),
        traces=study.traces,
        fuzzy={name: model for name, model in study.models.items() if isinstance(model.dynamics, FuzzyDynamics)},
        plots=identification_plots,
    )
    write_text(path, page)


def _headline(results: IdentificationResults) -> str:
    settings, train, test = results["settings"], results["train"]["name"], results["test"]["name"]
    return f"{settings['output']} from {settings['input']}: fitted to {train}, scored on {test}"


def _score_rows(results: IdentificationResults) -> list[list[str]]:
    baselines = results["baselines"]
    return [
        ["RMSE", "validation, free run", "test, one step", "test, free run"],
        *(
            [
                name + " (best)" * (name == results["best"]),
                *map(_score, (s["validation_rmse"], s["one_step_rmse"], s["free_run_rmse"])),
            ]
            for name, s in results["models"].items()
        ),
        ["repeating the last output", "-", _score(baselines["last_output_one_step_rmse"]), "-"],
        ["the training mean", "-", "-", _score(baselines["training_mean_rmse"])],
    ]


def _notes(results: IdentificationResults) -> list[str]:
    best, outside = results["best"], results["outside_training_input"]
    notes = [
        f"'{best}' is chosen by validation, on the training recording alone." if best else "No model is chosen.",
        f"The test output's standard deviation is {_score(results['baselines']['test_standard_deviation'])}.",
    ]
    if outside:
        notes.append(f"{100 * outside:.3g} % of the test input lies outside the range of the training input.")
    for name, scores in results["models"].items():
        if scores["diverged"]:
            notes.append(f"'{name}' diverged on the test recording, at {scores['diverged_at_s']:g} s.")
        if scores["training_rmse"] is None:
            notes.append(f"'{name}' diverged on the training recording, and cannot be chosen.")
    return notes


def _score(rmse: float | None) -> str:
    return "diverged" if rmse is None else f"{rmse:#.3g}".removesuffix(".")


def _number(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_number, value))
    return ("yes" if value else "no") if isinstance(value, bool) else f"{value:.4g}"
