"""The places that hold published models: the Hugging Face Hub, and Weights & Biases."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emgdl.core.errors import EmgdlError, require
from emgdl.core.extras import import_extra
from emgdl.evaluation.tracking import check_project

FILES = ("README.md", "config.json", "model.safetensors")
_NAME = r"\w(?:[\w.-]*\w)?"
_FORMS = {
    "hf": rf"(?:(?P<owner>{_NAME})/)?(?P<name>{_NAME})(?:@(?P<revision>[\w./-]+))?",
    "wandb": rf"(?P<owner>(?:{_NAME}/)?{_NAME})/(?P<name>{_NAME})",
}


@dataclass(frozen=True)
class Address:
    """For W&B, `owner` is the project, with or without its entity."""

    service: str
    owner: str | None
    name: str
    revision: str | None = None

    @classmethod
    def of(cls, text: str) -> "Address":
        service, _, rest = text.partition("://")
        found = re.fullmatch(_FORMS[service], rest, re.ASCII) if service in _FORMS else None
        if found is None:
            raise EmgdlError(f"'{text}' is no address of a model. Write hf://owner/name, or wandb://project/name.")
        return cls(service, **found.groupdict())

    @property
    def path(self) -> str:
        return f"{self.owner}/{self.name}" if self.owner else self.name

    def __str__(self) -> str:
        return f"{self.service}://{self.path}" + (f"@{self.revision}" if self.revision else "")


def is_address(text: str) -> bool:
    return "://" in text


def download(text: str) -> Path:
    """The model's folder in the Hub client's cache. Only its two files are fetched, both from one commit."""
    address = Address.of(text)
    require(
        address.service == "hf",
        f"{text} is not opened directly. Run 'wandb artifact get {address.path}:latest', and give its folder.",
    )
    require(address.owner is not None, f"{text} names no owner. Write hf://owner/name.")
    hub = import_extra("huggingface_hub", "hub", "A model on the Hub")
    with _hub_errors(
        f"{text} cannot be fetched", "Check its name and revision; for a private one, run 'hf auth login'."
    ):
        folder = Path(hub.hf_hub_download(address.path, "config.json", revision=address.revision)).parent
        hub.hf_hub_download(address.path, "model.safetensors", revision=folder.name)
    return folder


def claim(address: Address, private: bool) -> Address:
    """Makes sure that the place is there, and returns its whole address."""
    if address.service == "wandb":
        check_project(str(address.owner))
        return address
    hub = import_extra("huggingface_hub", "hub", "Publishing on the Hub")
    require(hub.get_token() is not None, "Publishing on the Hub needs a token. Run 'hf auth login', or set HF_TOKEN.")
    with _hub_errors(f"{address} cannot be created", "Check the owner, and that your token may write."):
        api = hub.HfApi()
        path = api.create_repo(address.path, private=private or None, exist_ok=True).repo_id
        # A repository that exists keeps its visibility, whatever is asked for.
        require(
            not private or bool(api.model_info(path).private),
            f"hf://{path} exists and is public, so nothing was sent. Choose another name, or leave out --private.",
        )
    return Address.of(f"hf://{path}")


def upload(folder: Path, address: Address) -> Address:
    """Returns the address of exactly this version, where the service gives one at once."""
    if address.service == "wandb":
        _log_artifact(folder, address)
        return address
    hub = import_extra("huggingface_hub", "hub", "Publishing on the Hub")
    with _hub_errors(f"{address} did not take the model", "Check --license, and that your token may write there."):
        files = [hub.CommitOperationAdd(name, folder / name) for name in FILES]
        commit = hub.HfApi().create_commit(address.path, files, commit_message="Publish with emgdl")
    return Address.of(f"hf://{address.path}@{commit.oid}")


def _log_artifact(folder: Path, address: Address) -> None:
    import wandb

    entity, _, project = str(address.owner).rpartition("/")
    # By default a run reports its command line, folder, host, packages and git remote.
    private: dict[str, Any] = dict.fromkeys(
        ["disable_git", "disable_code", "x_disable_meta", "x_disable_stats", "x_disable_machine_info"], True
    )
    settings = wandb.Settings(
        silent=True, console="off", x_save_requirements=False, host="-", program="emgdl", **private
    )
    try:
        with wandb.init(
            entity=entity or None, project=project, job_type="publish", reinit="create_new", settings=settings
        ) as run:
            artifact = wandb.Artifact(address.name, "model")
            artifact.add_dir(str(folder))
            run.log_artifact(artifact)
            if not run.offline and not run.disabled:
                artifact.wait()
    except (wandb.Error, ValueError) as error:
        raise EmgdlError(f"{address} did not take the model ({' '.join(str(error).split())}). Try again.") from None


@contextmanager
def _hub_errors(what: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except EmgdlError:
        raise
    # The client's errors have no common base, and those of its HTTP library differ between its releases.
    except Exception as error:
        cause = getattr(error, "server_message", None) or str(error).strip().partition("\n\n")[0]
        raise EmgdlError(f"{what} ({type(error).__name__}: {' '.join(cause.split())[:200]}). {remedy}") from None
