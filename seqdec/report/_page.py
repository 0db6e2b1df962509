"""A page built from text, tables and figures. All text is escaped here, and nowhere else."""

import base64
import io
import os
import platform
import shlex
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib import metadata

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import seqdec
from seqdec._display import Table
from seqdec.files import write_atomically

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; margin: 0 auto;
       max-width: 56rem; padding: 1.5rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.25 }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
h3 { font-size: 1rem; margin: 1.8rem 0 0 }
.lead { font-size: 1.1rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: .875rem; font-variant-numeric: tabular-nums;
        overflow-wrap: normal }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #e6e6e6; vertical-align: top }
td[style*=left] { min-width: 6.5em }
td[style*=right] { white-space: nowrap }
figure { margin: 1.5rem 0 }
img { width: 100%; max-width: 44rem }
figcaption { color: #555; font-size: .9rem }
pre { background: #f4f4f4; padding: .8rem; white-space: pre-wrap }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "optuna")


class Page:
    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._body = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str, level: int = 2) -> None:
        self._body.append(f"<h{level}>{escape(text)}</h{level}>")

    def lead(self, text: str) -> None:
        self._body.append(f'<p class="lead">{escape(text)}</p>')

    def paragraph(self, text: str) -> None:
        self._body.append(f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._body.append(f"<pre>{escape(text)}</pre>")

    def items(self, texts: Iterable[str]) -> None:
        self._body.append(f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>")

    def table(self, table: Table) -> None:
        cells = Table(table.header, table.rows, table.left).html()
        self._body.append(f'<div class="wide">{cells}</div>')

    def figure(self, draw: Callable[[Axes], object], caption: str, height: float = 3.2) -> None:
        figure, image = Figure((6.4, height), layout="constrained"), io.BytesIO()
        draw(figure.add_subplot())
        with matplotlib.rc_context({"svg.hashsalt": "seqdec"}):  # the same run, the same bytes
            figure.savefig(image, format="svg", metadata={"Date": None})
        source = f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
        self._body.append(
            f'<figure><img src="{source}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def warnings(self, texts: Sequence[str]) -> None:
        self.heading("Warnings")
        if texts:
            self.items(texts)
        else:
            self.paragraph("None.")

    def reproduction(self, command: Sequence[str], randomness: str) -> None:
        self.heading("To reproduce this")
        self.code(shlex.join(command))
        libraries = ", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES)
        self.paragraph(
            f"{randomness} Made with seqdec {seqdec.__version__} on Python "
            f"{platform.python_version()}, with {libraries}."
        )

    def write(self, path: str | os.PathLike[str]) -> None:
        head = (
            '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>{self._title}</title><style>{_STYLE}</style>"
        )
        body = (
            "\n".join(self._body).encode(errors="replace").decode()
        )  # a file name may not be text
        write_atomically(
            path,
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n',
        )
