"""Makes the site's generated pages: the reference from the code, and the gallery from the notebooks."""

import importlib
import json
import os
import re
from pathlib import Path

from mkdocs.structure.files import File

from emgdl.cli.parser import _build
from emgdl.core.files import read_yaml, shipped

REPOSITORY = Path(__file__).resolve().parents[1]
PACKAGES = ("emgdl", "emgdl.data", "emgdl.dsp", "emgdl.features", "emgdl.models")
NOTEBOOKS = sorted(REPOSITORY.glob("notebooks/*.ipynb"))


def python_reference():
    lines = ["# Python"]
    for package in PACKAGES:
        module = importlib.import_module(package)
        lines += [f"## {package}", module.__doc__]
        for name in sorted(set(module.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name)):
            thing = getattr(module, name)
            lines.append(f"::: {thing.__module__}.{thing.__qualname__}\n    options: {{heading_level: 3}}")
    return "\n\n".join(lines)


def flags():
    os.environ["COLUMNS"] = "100"
    helps = (f"## {name}\n\n```text\n{parser.format_help()}```" for name, parser in _build()[1].items())
    return "\n\n".join(["# Every flag", "This is what `emgdl COMMAND --help` prints.", *helps])


def yaml_files(title, introduction, folder):
    parts = (
        f"## {name}\n\n{read_yaml(path)['description']}.\n\n```yaml\n{path.read_text(encoding='utf-8')}```"
        for name, path in shipped(folder).items()
    )
    return "\n\n".join([f"# {title}", introduction, *parts])


def notebook_page(path):
    """Notebooks are kept without outputs, which would put recordings into the project."""
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    texts = ["".join(cell["source"]) for cell in cells]
    parts = [
        f"```python\n{text}\n```" if cell["cell_type"] == "code" else text
        for cell, text in zip(cells, texts, strict=True)
    ]
    return "\n\n".join([parts[0], f"To see its plots, run `notebooks/{path.name}` in a clone.", *parts[1:]])


def on_config(config):
    titles = {notebook_page(path).partition("\n")[0].lstrip("# "): f"notebooks/{path.stem}.md" for path in NOTEBOOKS}
    config.nav.append({"Gallery": [{title: page} for title, page in titles.items()]})
    return config


def on_files(files, config):
    pages = {
        "index.md": (REPOSITORY / "README.md").read_text(encoding="utf-8"),
        "CONTRIBUTING.md": (REPOSITORY / "CONTRIBUTING.md").read_text(encoding="utf-8"),
        "LICENSE.txt": (REPOSITORY / "LICENSE").read_text(encoding="utf-8"),
        "reference/python.md": python_reference(),
        "reference/flags.md": flags(),
        "reference/recipes.md": yaml_files("Every recipe", "[Recipes](../recipes.md) explains the keys.", "configs"),
        "reference/data-sets.md": yaml_files("Every data set", "[Data](../data.md) explains the keys.", "datamodules"),
        **{f"notebooks/{path.stem}.md": notebook_page(path) for path in NOTEBOOKS},
    }
    for card in REPOSITORY.glob("pretrained/*/README.md"):
        pages[card.relative_to(REPOSITORY).as_posix()] = card.read_text(encoding="utf-8")
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, page, **_):
    """The pages' links are written for the repository, where the docs are one folder among others."""
    up = "../" * page.file.src_uri.count("/")
    markdown = re.sub(r"\]\((?:\.\./)*docs/", f"]({up}", markdown)
    markdown = re.sub(r"\]\(\.\./(?=notebooks/|pretrained/|CONTRIBUTING)", f"]({up}", markdown)
    return markdown.replace(".ipynb)", ".md)").replace("](LICENSE)", "](LICENSE.txt)")
