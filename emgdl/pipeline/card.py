"""The README of a saved model."""

from emgdl.pipeline.model import EMGModel


def model_card(model: EMGModel) -> str:
    window, data = model.window, model.origin.data
    placement = " in a ring around the limb" if window.ring else ""
    facts = {
        "Input": f"{window.channels} channels{placement} at {model.rate:g} Hz, in the units of the training data",
        "Windows": f"{window.window_ms:g} ms, every {window.step_ms:g} ms",
        "Offline": "it uses later samples, so it cannot run live" if model.recipe.offline else None,
        "Classes": ", ".join(model.classes),
        "Recipe": f"`{model.recipe.name}`, seed {model.origin.seed}; `config.json` has every setting",
        "Trained on": f"`{data.get('name')}`: {data.get('subjects')} subjects, {data.get('recordings')} recordings",
        "Sample": data.get("sampled_windows")
        and f"{data['sampled_windows']:,} of {data['windows']:,} windows, stratified",
        "Credit": data.get("credit"),
        "Calibration": model.origin.calibration or "none",
    }
    rules = model.rules()
    simulated = (
        "It was trained on **simulated** signals, and is of no use on real ones. " if data.get("simulated") else ""
    )
    return "\n".join(
        [
            f"# EMG classifier trained on {data.get('name')}",
            "",
            *(f"- **{name}:** {value}" for name, value in facts.items() if value),
            "",
            f"{simulated}This card states no accuracy: `emgdl evaluate` scores a recipe on people it never saw.",
            "",
            "```",
            f"emgdl predict MODEL recording.csv --rate {model.rate:g}",
            f"emgdl calibrate MODEL one-minute.csv --rate {model.rate:g} --out my-model",
            "```",
            "",
            *(["## Rules", "", *(f"{at}. {rule}" for at, rule in enumerate(rules, 1)), ""] if rules else []),
        ]
    )
