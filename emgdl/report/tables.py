"""Tables for papers. The first row is the header; the first `words` columns and the last are flush left."""

import re

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$"}
_LATEX |= {"|": r"\textbar{}", "[": "{[}", "]": "{]}"} | {sign: f"\\{sign}" for sign in "&%$#_{}"}


def as_markdown(text: str) -> str:
    return re.sub(r"([\\|*_`<\[])", r"\\\1", text)


def markdown_table(rows: list[list[str]], words: int) -> str:
    header, *body = ([as_markdown(cell) for cell in row] for row in rows)
    rule = ["---"] * words + ["---:"] * (len(header) - words - 1) + ["---"]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def latex_table(rows: list[list[str]], words: int, caption: str) -> str:
    header, *body = (" & ".join(map(_as_latex, row)) + r" \\" for row in rows)
    columns = "l" * words + "r" * (len(rows[0]) - words - 1) + "l"
    lines = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        header,
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    top = ["% Needs the packages booktabs and graphicx.", r"\begin{table}", rf"\caption{{{_as_latex(caption)}}}"]
    return "\n".join([*top, r"\resizebox{\linewidth}{!}{%", *lines, "}", r"\end{table}", ""])


def _as_latex(text: str) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", "".join(_LATEX.get(sign, sign) for sign in text))
