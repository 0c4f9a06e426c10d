import os
import subprocess
import sys

import numpy as np
import pytest

import emgdl
from emgdl.core.version import STEP_VERSIONS
from emgdl.data.cache import cached_array

HOLDER = """
from emgdl.data.cache import cached_array
array = cached_array("signal", 0, None)[0]
print(flush=True), input(), print(array.sum())
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("EMGDL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def built(key, kind="signal"):
    """Whether a megabyte had to be built for this key."""
    calls = []
    cached_array(kind, key, lambda _: calls.append(1) or [np.ones(250_000)])
    return bool(calls)


def test_an_entry_lasts_until_its_own_step_changes(monkeypatch):
    assert [built(0), built(0, "features")] == [True, True]
    monkeypatch.setitem(STEP_VERSIONS, "training", 99)
    assert [built(0), built(0, "features")] == [False, False]
    monkeypatch.setitem(STEP_VERSIONS, "preprocessing", 99)
    assert [built(0), built(0, "features")] == [False, True]


def test_the_entry_that_was_used_longest_ago_goes_first(monkeypatch):
    monkeypatch.setenv("EMGDL_CACHE_GB", "0.0025")
    built(0), built(1)
    for age, entry in enumerate(emgdl.cache().entries):
        os.utime(entry.folder, (age, age))
    assert [built(0), built(2), built(0), built(1)] == [False, True, False, True]
    assert 2e6 < emgdl.cache().bytes < 2.5e6


def test_what_another_job_has_open_is_kept():
    built(0), built(1)
    with subprocess.Popen([sys.executable, "-c", HOLDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        assert len(emgdl.cache(clear=True).entries) == 1
        assert not built(0)
        assert float(job.communicate(b"\n")[0]) == 250_000
    assert emgdl.cache(clear=True).entries == []


def test_an_entry_that_is_being_built_is_kept_even_past_the_limit(monkeypatch):
    monkeypatch.setenv("EMGDL_CACHE_GB", "0")

    def build(_):
        yield np.ones(5000)
        assert emgdl.cache(clear=True).freed == 0
        yield np.ones(5000)

    array = cached_array("signal", 0, build)[0]
    assert (array.sum(), len(emgdl.cache().entries)) == (10_000, 1)


def test_the_command_shows_and_clears_only_what_is_ours(home, cli, monkeypatch):
    built(0), built(0, "features")
    for name in ("thesis", f"model-{'a' * 24}", f"model-{'b' * 24}", f".partial-01234567-signal-{'c' * 24}"):
        (home / name).mkdir()
        (home / name / "file").write_text("text")
    os.utime(home / f"model-{'b' * 24}", (0, 0))
    assert f"{home}: 2.0 MB, of at most 20 GB" in cli("cache").out
    assert "Freed 2.0 MB" in cli("cache", "--clear").out
    assert sorted(path.name for path in home.iterdir() if path.is_dir()) == [f"model-{'a' * 24}", "thesis"]
    monkeypatch.setenv("EMGDL_CACHE_GB", "much")
    cli("cache").refused("EMGDL_CACHE_GB")
