"""The README of a saved model."""

from typing import Any

from emgdl.core.errors import some
from emgdl.core.files import to_yaml
from emgdl.pipeline.model import EMGModel


def model_card(model: EMGModel, name: str = "MODEL") -> str:
    """`name` is what the card's commands call the model."""
    origin, rules = model.origin, model.rules()
    header = {"library_name": "emgdl", "tags": ["emg", "biosignals"]} | (
        {"license": origin.license} if origin.license else {}
    )
    simulated = ["It was trained on **simulated** signals, and is of no use on real ones."] * bool(
        origin.data.get("simulated")
    )
    commands = [
        f"emgdl predict {name} " + ("table.csv" if model.window.is_row else f"recording.csv --rate {model.rate:g}")
    ]
    if model.recipe.unlabelled:
        commands.append(f"emgdl calibrate {name} one-minute.csv --rate {model.rate:g} --out my-model")
    if not model.recipe.training.get("labels", True):
        commands = []
    if model.recipe.training["name"] == "pretraining":
        commands.append(f"emgdl train --from {name} --data my-study --out my-model")
    sections = {
        "Use": ["```sh", *commands, "```"],
        "Scores": _scores(origin.scores),
        "Notes and limits": [f"- {note}" for note in [*simulated, *origin.notes]],
        "Rules": [f"{at}. {rule}" for at, rule in enumerate(rules, 1)],
    }
    lines = [f"---\n{to_yaml(header)}---\n", f"# EMG {model.task.model_kind} trained on {origin.data.get('name')}", ""]
    lines += [f"- **{key}:** {value}" for key, value in _properties(model).items() if value]
    for title, body in sections.items():
        lines += ["", f"## {title}", "", *body] if body else []
    return "\n".join(lines) + "\n"


def _properties(model: EMGModel) -> dict[str, Any]:
    window, data = model.window, model.origin.data
    units = (
        f"in {model.origin.unit}, as the training data was"
        if model.origin.unit
        else "in the units of the training data"
    )
    if "amplitudes" in data:
        units += ", whose windows had an RMS of {:.3g} to {:.3g}".format(*data["amplitudes"])
    signal = {
        "Input": f"{window.electrodes} at {model.rate:g} Hz, {units}",
        "Conditioning": ", ".join(
            ["it takes an envelope"] * data.get("envelope", False) + list(model.origin.conditioning)
        ),
        "Windows": f"{window.window_ms:g} ms, every {window.step_ms:g} ms",
    }
    unit = "rows" if window.is_row else "recordings"
    table = {"Input": f"a table of {window.channels} ready features: {some(model.origin.channel_names, 20)}"}
    return (table if window.is_row else signal) | {
        "Context": window.context and f"{window.context / window.rate:g} s before each window, as far as there is any",
        "Memory": model.recipe.memory
        and f"a {model.recipe.memory['name'].upper()} carries state from step to step, so give it uncut signals",
        "Offline": model.recipe.offline and "it uses later samples, so it cannot run live",
        "Classes": ", ".join(model.classes),
        "Targets": ", ".join(map(str, model.targets)),
        "Recipe": f"`{model.recipe.name}`, seed {model.origin.seed}; `config.json` has every setting",
        "Trained on": f"`{data.get('name')}`: {data.get('subjects')} subjects, {data.get('recordings')} {unit}",
        "Without labels": ", ".join(f"`{name}`" for name in data.get("unlabelled", [])),
        "Sample": data.get("sampled_windows")
        and f"{data['sampled_windows']:,} of {data['windows']:,} windows, stratified",
        "Credit": data.get("credit"),
        "Started from": data.get("parent")
        and "; ".join(filter(None, [f"`{data['parent']}`", data.get("parent_credit")])),
        "Licence": model.origin.license,
        "Calibration": model.origin.calibration or "none",
    }


def _scores(scores: list[dict[str, Any]]) -> list[str]:
    if not scores:
        return ["None is stated. `emgdl evaluate` measures them, and `emgdl publish --run` puts them here."]
    rows = [["scored", "data", "protocol", "calibration", "subjects", "score", "95 % interval", "caveats"], ["---"] * 8]
    for score in scores:
        factor, form, unit = (100, ".1f", " %") if score["metric"] in ("accuracy", "steady") else (1, ".4g", "")
        if "training_mean" in score:
            unit = f" (the training mean: {score['training_mean']:.4g})"
        interval = " to ".join(f"{factor * end:{form}}" for end in score["interval"] or [])
        place = [score[key] for key in ("scored", "data", "protocol", "calibration", "subjects")]
        rows.append(
            [*place, f"{score['metric']} {factor * score['value']:{form}}{unit}", interval, "; ".join(score["caveats"])]
        )
    return [
        *("| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |" for row in rows),
        "",
        "Scores are per window, as the mean over subjects. Where the recipe is scored, each fold trained a model of "
        "its own without the scored recordings.",
    ]
