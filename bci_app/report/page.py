"""One self-contained HTML page, built from sections. All text is escaped."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from bci_app.common.files import write_or_put_beside
from bci_app.common.text import make_printable


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""


@dataclass(frozen=True)
class Picture:
    png: str
    caption: str
    width: int

    @classmethod
    def of(cls, figure: Figure, caption: str) -> "Picture":
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=130, bbox_inches="tight", metadata={"Software": None})
        return cls(base64.b64encode(content.getvalue()).decode(), caption, round(figure.get_figwidth() * 96))


@dataclass(frozen=True)
class Folded:
    title: str
    text: str


Part = str | Table | Picture | Folded


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Banner:
    tone: Literal["good", "weak", "bad", "plain"]
    text: str
    details: Sequence[str] = ()


def write_page(
    path: Path, title: str, subtitle: str, simulated: bool, banner: Banner, sections: Sequence[Section]
) -> Path:
    environment = Environment(loader=PackageLoader("bci_app.report", "."), autoescape=True, trim_blocks=True)
    shown = [section for section in sections if section.parts]
    html = environment.get_template("page.html").render(
        title=title, subtitle=subtitle, simulated=simulated, banner=banner, sections=shown
    )
    return write_or_put_beside(path, make_printable(html))


def percent(value: float | None) -> str:
    return "\u2013" if value is None else f"{value:.1%}"


def number(value: float | None, digits: int = 2) -> str:
    return "\u2013" if value is None else f"{value:.{digits}f}"


def p_text(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else number(value, 3)
