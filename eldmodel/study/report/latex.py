"""Tables as LaTeX for the booktabs package, which compiles whatever the names in it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from eldmodel.study.report.tables import TextTable

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SIGNS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{
        sign: f"$\\{name}$"
        for sign, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)
    },
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row, these would be read as its arguments.
    "[": "{[}",
    "*": "{*}",
}
# What pdfLaTeX sets with no package: these signs, and a Latin letter under one of these accents.
_PLAIN = "ßæÆøØœŒłŁı–—‘’“”…°±×·µ²³€£§"
_ACCENTED = re.compile("[a-zA-Z][\u0300-\u0302\u0303\u0308]|[cszCSZ][\u030c\u0327]|[aA]\u030a")
# Any other sign stops pdfLaTeX unless the document has fonts for it, so its number stands in.
# Each table that needs this has it, so that it can be copied alone.
_FALLBACK = r"""\ifdefined\Umathcode \def\eldsign#1#2{#2}\else
\def\eldsign#1#2{\edef\eldfonts{\encodingdefault}\def\eldbasic{OT1}\ifx\eldfonts\eldbasic[U+#1]%
\else\ifcsname u8:\detokenize{#2}\endcsname#2\else[U+#1]\fi\fi}\fi"""
# It shrinks a table that is wider than the text, in a document that has graphicx.
_FITTED = r"""\sbox0{%
TABULAR
\unskip}%
\ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0"""
_LIGATURE = re.compile(r"([-`'!?,])(?=[-`',])")
_FOREIGN = re.compile(r"\\eldsign\{(\w+)\}\{.\}")
_COLUMN = 58  # characters
_WAITING = 18  # tables that LaTeX can hold back while it looks for a page to put them on


def latex_file(
    tables: Sequence[TextTable], warnings: Iterable[str] = (), notes: Iterable[str] = ()
) -> str:
    """Return the text of a file that a paper can input. `notes` are paragraphs after the tables."""
    parts = [
        "\\clearpage\n" * (number > 0 and number % _WAITING == 0) + _table(table)
        for number, table in enumerate(tables)
    ]
    paragraphs = [f"\\noindent {_escaped(note)}\n" for note in notes]
    parts += [_FALLBACK] * any(map(_FOREIGN.search, paragraphs)) + paragraphs
    comments = [f"% Warning: {_one_line(warning)}." for warning in warnings]
    return "\n".join(["% Needs \\usepackage{booktabs}", *comments, *parts])


def _table(table: TextTable) -> str:
    rows = (table.header, *table.rows)
    columns = "".join("l" if k in table.words else "r" for k in range(len(table.header)))
    head, *body = (" & ".join(map(_escaped, row)) + r" \\" for row in rows)
    caption = _escaped(f"{table.title}. {table.note}".strip())
    # A wide table spans both columns of a journal's page.
    width = sum(max(map(len, cells)) + 2 for cells in zip(*rows, strict=True))
    is_wide = width > _COLUMN
    float_ = "table*" if is_wide else "table"
    lines = [rf"\begin{{{float_}}}", r"\centering", r"\footnotesize"]
    lines += [_FALLBACK] * any(map(_FOREIGN.search, (caption, head, *body)))
    # A list of tables is set where the fallback is not defined.
    listed = _FOREIGN.sub(r"U+\1", caption)
    entry = "" if listed == caption else f"[{{{listed}}}]"
    lines += [r"\setlength{\tabcolsep}{4pt}", rf"\caption{entry}{{{caption}}}"]
    grid = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body]
    tabular = "\n".join([*grid, r"\bottomrule", r"\end{tabular}"])
    lines.append(_FITTED.replace("TABULAR", tabular) if is_wide else tabular)
    return "\n".join([*lines, rf"\end{{{float_}}}", ""])


def _one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text)


def _escaped(text: str) -> str:
    signs = "".join(map(_sign, unicodedata.normalize("NFC", _one_line(text))))
    return _LIGATURE.sub(r"\1{}", signs)


def _sign(sign: str) -> str:
    if sign in _SIGNS or sign.isascii() or sign in _PLAIN:
        return _SIGNS.get(sign, sign)
    if ord(sign) < 0x180 and _ACCENTED.fullmatch(unicodedata.normalize("NFD", sign)):
        return sign
    return rf"\eldsign{{{ord(sign):04X}}}{{{sign}}}"
