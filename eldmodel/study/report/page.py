"""HTML that has no script and fetches nothing, and in which all text is escaped."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import eldmodel
from eldmodel.notebooks import without_formulas
from eldmodel.study.report.tables import Block

if TYPE_CHECKING:
    import jinja2


@dataclass(frozen=True)
class Picture:
    """A figure as an <svg> element, and its caption."""

    svg: str
    caption: str


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables and figures."""

    heading: str
    blocks: Sequence[Block | Picture]


def render(title: str, sections: Sequence[Section], warnings: Sequence[Block] = ()) -> str:
    """Return a whole page."""
    page, version = _templates().get_template("page.html"), eldmodel.__version__
    return page.render(title=title, sections=sections, warnings=warnings, version=version)


def fragment(title: str, blocks: Sequence[Block]) -> str:
    """Return what a notebook shows."""
    source = (
        '{% from "blocks.html" import show_all %}'
        "<p><strong>{{ title }}</strong></p>{{ show_all(blocks) }}"
    )
    return without_formulas(_templates().from_string(source).render(title=title, blocks=blocks))


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.PackageLoader("eldmodel.study.report")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
