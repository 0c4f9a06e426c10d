"""The manual's links lead somewhere, its commands parse, and its reference leaves nothing out."""

import re
import shlex

import pytest
from support import REPOSITORY

import emgdl
from emgdl.cli.parser import _build, parse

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
