"""The manual's links lead somewhere, its commands parse, and its reference leaves nothing out."""

import dataclasses
import doctest
import importlib
import inspect
import re
import shlex

import pytest
from support import REPOSITORY

import emgdl
from emgdl.cli.parser import _build, parse
from emgdl.core.plugins import REGISTERED
from emgdl.features.handcrafted.catalogue import USER_FEATURES

PAGES = [*REPOSITORY.glob("*.md"), *sorted(REPOSITORY.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@each_page
def test_commands_parse(page):
    for line in re.findall(r"(?m)^emgdl .*", page.read_text().replace("\\\n", "")):
        assert callable(parse(shlex.split(line, comments=True)[1:])[0])


def test_the_reference_names_every_command_and_recipe():
    for page, names in (("commands", _build()[1]), ("recipes", emgdl.catalogue()["recipes"])):
        text = (REPOSITORY / "docs" / f"{page}.md").read_text()
        assert [name for name in names if not re.search(f"`{name}[ `]", text)] == []


@pytest.mark.parametrize("page", [page for page in PAGES if "```py" in page.read_text()], ids=lambda page: page.name)
def test_the_examples_run(page, monkeypatch):
    """Blocks marked `py` need the reader's own files, and are only compiled."""
    monkeypatch.setitem(REGISTERED, "network", {})
    names, features = {"__name__": "example"}, dict(USER_FEATURES)
    try:
        for kind, code in re.findall(r"(?s)```(python|py)\n(.*?)```", page.read_text()):
            compiled = compile(code, page.name, "exec")
            if kind == "python":
                exec(compiled, names)
    finally:
        USER_FEATURES.clear()
        USER_FEATURES.update(features)


def public_names():
    modules = map(importlib.import_module, ("emgdl", "emgdl.data", "emgdl.dsp", "emgdl.features", "emgdl.models"))
    return [getattr(module, name) for module in modules for name in module.__all__ if name != "__version__"]


def test_every_public_name_has_a_docstring_that_names_its_arguments():
    lacking = []
    for thing in public_names():
        function = vars(thing).get("__init__") if isinstance(thing, type) else thing
        written = inspect.isfunction(function) and not dataclasses.is_dataclass(thing)
        names = inspect.signature(function).parameters.keys() - {"self"} if written else ()
        lacking += [thing.__name__] * (not thing.__doc__)
        lacking += [
            f"{thing.__name__}({name})" for name in names if not re.search(f"[ `]{name}[:`]", thing.__doc__ or "")
        ]
    assert lacking == []


def test_the_docstrings_examples_run(monkeypatch):
    monkeypatch.setitem(REGISTERED, "network", {})
    runner = doctest.DocTestRunner()
    for thing in public_names():
        runner.run(doctest.DocTestParser().get_doctest(thing.__doc__ or "", {}, thing.__name__, None, None))
    assert runner.failures == 0 < runner.tries
