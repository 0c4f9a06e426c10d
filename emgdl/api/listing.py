"""What is built in."""

from pathlib import Path

from emgdl.api.registering import KINDS
from emgdl.core.files import read_json, read_yaml, shipped, shipped_models
from emgdl.core.plugins import registered
from emgdl.data.splits.protocols import PROTOCOLS
from emgdl.features.base import REPRESENTATIONS
from emgdl.features.handcrafted.catalogue import FEATURES, GROUPS, USER_FEATURES


def catalogue() -> dict[str, dict[str, str]]:
    """The data sets, recipes, trained models, sweeps, protocols and features, each with a line about it."""

    def described(folder: str) -> dict[str, str]:
        return {name: read_yaml(path)["description"] for name, path in shipped(folder).items()}

    return {
        "data sets": described("datamodules"),
        "recipes": described("configs"),
        "models": {name: _about(folder) for name, folder in shipped_models().items()},
        "sweeps": described("configs/sweeps"),
        "suites": described("configs/suites"),
        "protocols": {name: protocol.words.partition(". ")[0].rstrip(".") for name, protocol in PROTOCOLS.items()},
        **({"registered": parts} if (parts := _registered()) else {}),
        "features": {
            "single": ", ".join([*sorted(FEATURES), *USER_FEATURES]),
            "transforms": ", ".join(name for name in REPRESENTATIONS if name != "features"),
            **{name: ", ".join(members) for name, members in GROUPS.items()},
        },
    }


def _registered() -> dict[str, str]:
    kinds = {kind: ", ".join(registered(kind)) for kind in KINDS}
    return {kind: names for kind, names in kinds.items() if names}


def _about(model: Path) -> str:
    config = read_json(model / "config.json")
    device = f"{config['window']['channels']} channels at {config['rate']:g} Hz"
    return f"Trained on {config['origin']['data']['name']}, {device}: {', '.join(config['classes'])}"
