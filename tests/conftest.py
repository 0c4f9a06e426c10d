import gc
import os
import re
import shutil
import signal
import socket
from dataclasses import dataclass
from pathlib import Path

import pytest
import torch
from hypothesis import settings
from support import FOLDER, QUICK, write_cohort, write_patients

import emgdl
from emgdl.cli import main
from emgdl.core.files import data_home
from emgdl.report import page

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
RECORDINGS = data_home()
LSL_ON_LOOPBACK = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = emgdl-tests-{}
"""


def pytest_configure(config):
    # A shell's background job ignores Ctrl-C, and so would every command that a test starts and then interrupts.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    config.addinivalue_line("markers", "gpu: needs a GPU, and skips without one")


def pytest_collection_finish():
    # The libraries' millions of objects live to the end, and need not be searched for garbage again and again.
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and not torch.cuda.is_available():
        pytest.skip("there is no GPU")


@pytest.fixture(scope="session", autouse=True)
def _isolated(tmp_path_factory):
    """No test touches the user's cache or data, or any host but this one."""
    resolve = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        assert host in ("127.0.0.1", "localhost", "::1", None), f"a test tried to reach {host}"
        return resolve(host, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EMGDL_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("EMGDL_DATA", str(tmp_path_factory.mktemp("data")))
        # One thread here and in every other process, so that they round alike.
        torch.set_num_threads(1)
        for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            patch.setenv(name, "1")
        patch.setenv("WANDB_MODE", "offline")
        patch.setenv("WANDB_ERROR_REPORTING", "false")
        for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR", "WANDB_ARTIFACT_DIR"):
            patch.setenv(name, str(tmp_path_factory.mktemp("wandb")))
        # liblsl reads this when it is first used, and would otherwise look for streams on the whole network.
        (lsl := tmp_path_factory.mktemp("lsl") / "lsl_api.cfg").write_text(LSL_ON_LOOPBACK.format(os.getpid()))
        patch.setenv("LSLAPICFG", str(lsl))
        patch.setattr(socket, "getaddrinfo", loopback_only)
        yield
        shutil.rmtree(os.environ["EMGDL_CACHE"])


@pytest.fixture(scope="session", autouse=True)
def _each_kind_of_plot_once():
    """Every run makes its report's plots, but only the first of a kind becomes a picture, which takes the most time."""
    embedded, pictures = page._embedded, {}

    def once(figure):
        kind = tuple((axes.get_xlabel(), axes.get_ylabel(), axes.get_legend() is None) for axes in figure.axes)
        if kind not in pictures:
            pictures[kind] = embedded(figure)
        return pictures[kind]

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(page.templates().filters, "embedded", once)
        yield


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def real():
    """Gives the folder of a real data set, or skips."""

    def find(name):
        if not (RECORDINGS / name).is_dir():
            give_up = pytest.fail if os.environ.get("EMGDL_REQUIRE_RECORDINGS") else pytest.skip
            give_up(f"the real recordings of '{name}' are not in $EMGDL_DATA")
        return RECORDINGS / name

    return find


@pytest.fixture(scope="session")
def slurm():
    """Skips unless $SLURM_CONF describes a Slurm on loopback: no test may send jobs to a real cluster."""
    configuration = Path(os.environ.get("SLURM_CONF", ""))
    on_loopback = configuration.is_file() and re.search(r"SlurmctldHost=.*\(127\.0\.0\.1\)", configuration.read_text())
    if not (on_loopback and shutil.which("sbatch")):
        give_up = pytest.fail if os.environ.get("EMGDL_REQUIRE_SLURM") else pytest.skip
        give_up("$SLURM_CONF names no Slurm on loopback; start the tests with .ci/with-slurm")


@pytest.fixture(scope="session")
def chromium():
    """The browser's path, or a skip."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("EMGDL_REQUIRE_BROWSER") else pytest.skip
        give_up("there is no Chromium on the PATH")
    return path


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Four simulated people as CSV files: two days, three repetitions, six gestures."""
    return write_cohort(tmp_path_factory.mktemp("cohort"), subjects=4, repetitions=3, seconds=1.25, placement=0.3)


@pytest.fixture(scope="session")
def patients(tmp_path_factory):
    """Nine simulated patients, three of each diagnosis, with two needle records each."""
    return write_patients(tmp_path_factory.mktemp("patients"))


@pytest.fixture
def own_cohort(cohort, tmp_path):
    """A copy that a test may change."""
    return shutil.copytree(cohort, tmp_path / "cohort")


@pytest.fixture(scope="session")
def saved_model(cohort, tmp_path_factory):
    """The default recipe, trained briefly on everyone but S4."""
    folder = tmp_path_factory.mktemp("model")
    emgdl.train(cohort, out=folder, subjects="S1,S2,S3", overrides=QUICK, **FOLDER)
    return folder


@pytest.fixture
def model(saved_model):
    return emgdl.load(saved_model)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Asserts exit status 2 and one message that has all the `words`."""
        errors = [line for line in self.err.splitlines() if not line.startswith(("emgdl: warning", "emgdl: data"))]
        assert (self.status, self.out, len(errors)) == (2, "", 1), self.err
        for word in words:
            assert str(word) in errors[0]


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return run
