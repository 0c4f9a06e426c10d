"""`emgdl publish` and `export`."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emgdl.api.opening import Model, folder_of, name_of, private_copy
from emgdl.core.errors import require, warn
from emgdl.core.files import StrPath
from emgdl.deploy.export import export_onnx
from emgdl.deploy.hub import FILES, Address, claim, upload
from emgdl.deploy.release import scores_from, stage
from emgdl.evaluation.saved import Saved


@dataclass(frozen=True)
class Publication:
    """What was `sent` to `address`, or would be: the `files` with their sizes in bytes, and the text of the `card`."""

    address: str
    sent: bool
    files: dict[str, int]
    card: str = field(repr=False)

    def __str__(self) -> str:
        files = "\n".join(f"  {name:<18}{size:>12,} bytes" for name, size in self.files.items())
        if self.sent:
            return f"{files}\nPublished: {self.address}"
        return f"{self.card}\nNothing was sent. These would go to {self.address}:\n{files}"


def publish(
    model: Model,
    to: str | None = None,
    *,
    run: StrPath | Sequence[StrPath] = (),
    license: str | None = None,
    notes: str | Sequence[str] = (),
    private: bool = False,
    dry_run: bool = False,
) -> Publication:
    """Uploads a model and a generated card `to` 'hf://owner/name' or 'wandb://project/name'.

    By default it goes to your own account on the Hub, under its folder's name. The card's scores come from each `run`;
    `notes` are further sentences for it, and `license` is an identifier such as 'cc-by-4.0'.

    Args:
        model: A model, its folder, a built-in name or a hub's address.
        to: The address to upload to.
        run: Run folders whose scores go on the card.
        license: A licence's identifier.
        notes: Further sentences for the card.
        private: Whether a new repository is private.
        dry_run: Whether to show what would be sent, and send nothing.
    """
    address, released = Address.of(to or f"hf://{name_of(model)}"), private_copy(model)
    require(address.revision is None, f"Publishing makes a new revision. Leave out '@{address.revision}'.")
    require(address.service == "hf" or not private, "On W&B the project decides who sees a model. Leave out --private.")
    origin = released.origin
    if runs := [Path(one).expanduser() for one in ([run] if isinstance(run, str | os.PathLike) else run)]:
        origin.scores = scores_from(runs, released, Saved.at("", folder_of(model)).digest)
    origin.notes += [notes] if isinstance(notes, str) else notes
    origin.license = license or origin.license
    if not origin.scores:
        warn("The card states no score. Name an evaluation of the model with --run RUN.")
    with tempfile.TemporaryDirectory() as scratch:
        # Staged before anything is created, so that a refusal leaves nothing behind on the service.
        stage(released, folder := Path(scratch) / "checked", _as_named(address))
        if not dry_run:
            address = claim(address, private)
            stage(released, folder := Path(scratch) / "model", _as_named(address))
            address = upload(folder, address)
        sizes = {name: (folder / name).stat().st_size for name in FILES}
        return Publication(str(address), not dry_run, sizes, (folder / "README.md").read_text(encoding="utf-8"))


def _as_named(address: Address) -> str:
    return str(address) if address.service == "hf" and address.owner else "MODEL"


def export(model: Model, out: StrPath | None = None) -> Path:
    """Writes the ONNX file `out`, from windows to probabilities, and beside it a .json with what stays outside.

    Args:
        model: A model, its folder, a built-in name or a hub's address.
        out: The ONNX file to write.
    """
    target = Path(f"{name_of(model)}.onnx" if out is None else out).expanduser()
    target = target / "model.onnx" if target.is_dir() or not target.suffix else target
    require(target.suffix == ".onnx", f"{target} does not end in .onnx. Give --out such a name, or a folder.")
    for path in (target, target.with_suffix(".json")):
        require(
            not path.exists(), f"{path} already exists, and is not overwritten. Choose another --out, or remove it."
        )
    export_onnx(private_copy(model), target)
    return target
