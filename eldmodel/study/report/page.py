"""One self-contained HTML page: no script, and nothing fetched from elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2

import eldmodel
from eldmodel.study.report.tables import TextTable


@dataclass(frozen=True)
class Picture:
    """A figure as an <svg> element, and its caption."""

    svg: str
    caption: str


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, tables and figures."""

    heading: str
    blocks: Sequence[str | TextTable | Picture]


def render(title: str, sections: Sequence[Section]) -> str:
    """Return the page. All text is escaped."""
    source = files("eldmodel.study.report").joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    return template.render(title=title, sections=sections, version=eldmodel.__version__)
