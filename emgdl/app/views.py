"""What a job has to say, as HTML. Names come from files, so all of it is escaped."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from emgdl.app.jobs import Command


def refusal(message: str) -> str:
    return f'<p class="said error" role="alert">{escape(message)}</p>'


def status(job: Command, doing: str | None = None, *, by_folds: bool = False) -> str:
    """With `doing`, the job is still at work."""
    parts = [f"<p>{escape(line)}</p>" for line in job.messages("data")[:1]]
    parts += [f'<p class="said warning">{escape(line)}</p>' for line in job.messages("warning")]
    if doing is not None:
        counts = job.progress if by_folds else None
        share, words = (
            ("", "") if counts is None else (' value="{}" max="{}"'.format(*counts), ": {} of {} folds".format(*counts))
        )
        parts.insert(0, f'<p role="status">{escape(doing)}{words}</p><progress{share}></progress>')
    elif job.error is not None:
        parts.insert(0, refusal(job.error))
    elif not job.succeeded:
        parts.insert(0, '<p class="said warning">Cancelled. The commands below go on from the last finished fold.</p>')
    return "".join(parts)


def text(content: str) -> str:
    return f"<pre>{escape(content.strip())}</pre>"


def commands(lines: Sequence[str]) -> str:
    return f'<h3>The same on the command line</h3><pre class="commands">{escape(chr(10).join(lines))}</pre>'


def table(title: str, rows: Sequence[Sequence[str]], note: str) -> str:
    cells = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for row, tag in zip(rows, ["th", *["td"] * (len(rows) - 1)], strict=True)
    )
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    return f"<h3>{escape(title)}</h3><table>{body}</table>" + (
        f'<p class="said warning">{escape(note)}</p>' * bool(note)
    )


def framed(page: Path) -> str:
    return f'<iframe title="Report" sandbox srcdoc="{escape(page.read_text("utf-8"))}"></iframe>'
