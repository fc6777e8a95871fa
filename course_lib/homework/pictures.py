"""Find a Markdown cell's pictures: Jupyter attaches them, and Colab inlines them."""

import re
from collections.abc import Iterable, Sequence
from urllib.parse import unquote

from course_lib.homework.notebooks import Cell

Pasted = Iterable[Sequence[str]]

# Looser than Markdown, as editors leave spaces and brackets in an attachment's name.
PICTURE = re.compile(
    r"!\[(?P<label>[^\[\]\n]*)\]\((?P<target>(?:[^()]++|\([^()\n]*\))*+)\)"
    r"""|<img\s[^<>]*?\bsrc=["'](?P<source>[^"'<>]*)["'][^<>]*>""",
    re.IGNORECASE,
)
_DATA_URL = re.compile(r"data:image/(png|jpe?g|gif|webp);base64,[A-Za-z0-9+/=]+")


def data_url(picture: re.Match[str], pasted: Pasted) -> str:
    """The picture itself; empty unless the notebook holds it in a harmless format."""
    target = _target(picture)
    if _DATA_URL.fullmatch(inline := "".join(target.split())):
        return inline
    urls = (url for name, url in pasted if target == f"attachment:{unquote(name)}")
    return next(urls, "")


def name_of(picture: re.Match[str]) -> str:
    """What to call a picture that is not shown."""
    target = _target(picture).removeprefix("attachment:")
    name = picture["label"] if target.startswith("data:") else target
    return (name or "unnamed")[:80]


def without_pictures(text: str) -> str:
    """The text with a few words in the place of each picture."""
    return PICTURE.sub(lambda picture: f"[picture: {name_of(picture)}]", text)


def other_figures(cell: Cell) -> list[str]:
    """The data URLs of a cell's figures, but for those that its text shows."""
    text = cell.source if cell.kind == "markdown" else ""
    shown = {data_url(picture, cell.pasted) for picture in PICTURE.finditer(text)}
    shown = {url.partition(",")[2] for url in shown}
    return [
        f"data:image/{'jpeg' if figure.startswith('/9j/') else 'png'};base64,{figure}"
        for figure in cell.figures
        if figure not in shown
    ]


def _target(picture: re.Match[str]) -> str:
    target = picture["target"] or picture["source"] or ""
    return unquote(target.partition(' "')[0].strip().strip("<>"))
