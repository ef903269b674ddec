"""The parts of the page. Whatever is given as text stays text."""

import base64
import io
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from matplotlib.figure import Figure

from baroclim_core.files.atomic import atomic_path

NO_VALUE = "\N{EN DASH}"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b2430; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1, p, .facts td { overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccd3dc }
h2 small { font-size: .85rem; font-weight: 400; color: #4a5565; margin-left: .4rem }
nav a { margin-right: .8rem; white-space: nowrap; color: #175a9e; font-size: .9rem }
figure { margin: 1.5rem 0 } img { width: 100% } figcaption { color: #4a5565; font-size: .9rem }
.wide { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-size: .9rem; margin: 1rem 0 }
th, td { padding: .3rem .5rem; border-bottom: 1px solid #e3e7ed; text-align: left; vertical-align: top }
thead th { border-color: #8a95a5; vertical-align: bottom } tbody th { font-weight: 400 }
.numbers td, .numbers thead th + th { text-align: right; font-variant-numeric: tabular-nums }
.numbers td { white-space: pre } .facts th { width: 27%; color: #4a5565 }
.caution { background: #fff6e0; border-left: 4px solid #e0a020; padding: .6rem .9rem }
"""


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[str]  # HTML, from the functions below
    in_paper: str = ""  # the figure, table or section that this one remakes

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-").replace("'", "")


def number(value: float, signed: bool = False) -> str:
    """Two significant digits or whole numbers, and never more than two decimals."""
    if not math.isfinite(value):
        return NO_VALUE
    if 0 < value < 0.005 and not signed:
        return "< 0.01"
    decimals = 2 if abs(value) < 1 else int(abs(value) < 10)
    return f"{value:+z,.{decimals}f}" if signed else f"{value:z,.{decimals}f}"


def as_text(value: object) -> str:
    """A recorded value in words. Within a dict, counts of zero and empty lists are left out."""
    if isinstance(value, dict):
        entries = [f"{name.replace('_', ' ')}: {as_text(one)}" for name, one in value.items() if one]
        return "; ".join(entries) or "none"
    if isinstance(value, list):
        return ", ".join(map(as_text, value)) or "none"
    return "yes" if value is True else str(value)


def paragraph(*sentences: str) -> str:
    return f"<p>{escape(' '.join(sentences))}</p>"


def caution(*sentences: str) -> str:
    """Each on a line of its own."""
    return f'<p class="caution">{"<br>".join(map(escape, sentences))}</p>'


def _rows(rows: Iterable[Sequence[str]]) -> str:
    """The first cell of each row is its heading."""
    lines = []
    for heading, *values in rows:
        cells = "".join(f"<td>{escape(value)}</td>" for value in values)
        lines.append(f'<tr><th scope="row">{escape(heading)}</th>{cells}</tr>')
    return f"<tbody>{''.join(lines)}</tbody>"


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Rows of numbers under their titles."""
    head = "".join(f'<th scope="col">{escape(title)}</th>' for title in titles)
    return f'<div class="wide"><table class="numbers"><thead><tr>{head}</tr></thead>{_rows(rows)}</table></div>'


def facts(rows: Iterable[tuple[str, str]]) -> str:
    """Names, each with its text."""
    return f'<table class="facts">{_rows(rows)}</table>'


def picture(figure: Figure, *sentences: str) -> str:
    """The figure inside the page itself, with its caption."""
    image = io.BytesIO()
    caption = escape(" ".join(sentences))
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<figure><img alt="{escape(sentences[0])}" src="{source}"><figcaption>{caption}</figcaption></figure>'


def write_document(
    path: str | os.PathLike[str], title: str, opening: Iterable[str], sections: Sequence[Section]
) -> None:
    """A whole page, which loads nothing from elsewhere."""
    links = " ".join(f'<a href="#{section.anchor}">{escape(section.title)}</a>' for section in sections)
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{_STYLE}</style>',
        f"<h1>{escape(title)}</h1>",
        *opening,
        f"<nav>{links}</nav>",
    ]
    for section in sections:
        origin = f" <small>the paper's {escape(section.in_paper)}</small>" if section.in_paper else ""
        heading = f"<h2>{escape(section.title)}{origin}</h2>"
        lines.append(f'<section id="{section.anchor}">{heading}{"".join(section.parts)}</section>')
    with atomic_path(path) as partial:
        partial.write_text("\n".join([*lines, "</html>"]), encoding="utf-8")
