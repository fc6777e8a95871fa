"""A built chapter as a row of blocks, each of which knows its section and its cell."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import urljoin

from book_cells import tags_of
from book_exercises import Cell, text_of, with_solutions
from bs4 import BeautifulSoup, Comment, Tag

_END_OF = "end of cell "
_OUTPUTS = {"img": "figure", "table": "table", "pre": "output"}


@dataclass(frozen=True)
class Section:
    """A `##` section. Its `number` and `title` are HTML."""

    anchor: str
    number: str
    title: str


@dataclass(eq=False)
class Block:
    """A paragraph, equation, figure or the like. A table's tag holds its caption."""

    kind: str
    tag: Tag
    section: Section
    folded: bool = False
    cell: str = ""
    position: int = 0

    @property
    def label(self) -> str:
        return str(self.tag.get("id", "")).removeprefix("equation-")

    @property
    def text(self) -> str:
        return " ".join(self.tag.get_text().split())


def marked(cell: Cell) -> Cell:
    """A page keeps no trace of where a Markdown cell ends, so leave a comment."""
    if not text_of(cell).strip():
        return cell
    return cell | {"source": f"{text_of(cell)}\n\n<!--{_END_OF}{cell.get('id', '')}-->"}


def parse(markup: str) -> Tag:
    return BeautifulSoup(markup, "html.parser")


def blocks_of(built: str, cells: list[Cell], address: str) -> list[Block]:
    """All but the solutions. Links are made to work from a folder beside the page's,
    from which the page is at `address`.
    """
    article = _article(built, address)
    code = (
        cell.get("id", "")
        for cell, solved in with_solutions(cells)
        if cell["cell_type"] == "code"
        and "".join(cell["source"]).strip()
        and not (solved or tags_of(cell) & {"remove-cell", "remove_cell"})
    )
    blocks: list[Block] = []
    waiting: list[Block] = []
    section = Section("", "", "")
    for node in _flattened(article):
        if isinstance(node, Comment):
            for block in waiting:
                block.cell = node.removeprefix(_END_OF)
            waiting = []
        elif node.name in ("h1", "h2"):
            section = _section(node)
            blocks.append(Block("heading", node, section))
        elif "cell" in node.get_attribute_list("class"):
            cell = next(code, "")
            blocks += (
                Block(k, t, section, folded, cell) for k, t, folded in _run(node)
            )
        else:
            for kind, tag, folded in _written(node):
                blocks.append(Block(kind, tag, section, folded))
                waiting.append(blocks[-1])
    # A table takes in the paragraph that is its caption.
    blocks = [block for block in blocks if block.tag.name != "figcaption"]
    for position, block in enumerate(blocks):
        block.position = position
    return blocks


def _article(built: str, address: str) -> Tag:
    markup = built[
        built.index('<article class="bd-article"') : built.rindex("</article")
    ]
    # Most of a page's elements only colour its code, and parsing them takes seconds.
    markup = re.sub(
        r"<pre\b.*?</pre>",
        lambda pre: re.sub(r"</?span[^>]*>", "", pre[0]),
        markup,
        flags=re.DOTALL,
    )
    article = parse(re.sub(r'<a class="headerlink".*?</a>', "", markup))
    for tag in article.find_all(["a", "img"]):
        key = "href" if tag.name == "a" else "src"
        if not (url := str(tag.get(key, "data:"))).startswith("data:"):
            # Under a root of its own, since urljoin drops a leading "..".
            whole = urljoin(f"/site/slides/{address}", url)
            tag[key] = re.sub("^/site/", "../", whole)
    return article


def _flattened(parent: Tag) -> Iterator[Tag | Comment]:
    for node in list(parent.children):
        if isinstance(node, Comment) and node.startswith(_END_OF):
            yield node
        elif isinstance(node, Tag) and node.name in ("article", "section"):
            yield from _flattened(node)
        elif isinstance(node, Tag) and "solution" not in node.get_attribute_list(
            "class"
        ):
            yield node


def _section(heading: Tag) -> Section:
    assert heading.parent
    number = heading.find(class_="section-number")
    digits = number.extract().get_text().strip(". ") if number else ""
    return Section(str(heading.parent["id"]), digits, heading.decode_contents())


def _written(tag: Tag) -> Iterator[tuple[str, Tag, bool]]:
    """What Markdown made: its kind, its element and whether it is folded away."""
    classes = tag.get_attribute_list("class")
    if "math" in classes:
        yield "equation", tag, False
    elif "exercise" in classes:
        yield "exercise", tag, False
    elif "admonition" in classes:
        yield "box", tag, "dropdown" in classes
    elif tag.name in ("ul", "ol", "dl"):
        yield "list", tag, False
    elif tag.name == "table" or tag.find("table"):
        yield "table", _with_caption(tag), False
    elif tag.name == "img" or tag.find("img"):
        yield "figure", tag, False
    elif pre := tag.find("pre"):
        yield "code", pre, False
    elif tag.name != "script" and tag.get_text().strip():
        yield "text", tag, False


def _with_caption(table: Tag) -> Tag:
    above, figure = table.find_previous_sibling(), Tag(name="figure")
    if above and above.name == "p" and re.match(r"Table [\d.]+", above.get_text()):
        above.name, figure["id"] = "figcaption", above.attrs.pop("id", "")
        figure.append(above)
    figure.append(table)
    return figure


def _run(cell: Tag) -> Iterator[tuple[str, Tag, bool]]:
    """The same for a code cell and its outputs."""
    for tag in cell.find_all(["figure", *_OUTPUTS]):
        if tag.find_parent("figure"):
            continue
        if tag.find_parent(class_=["cell_input", "cl-listing"]):
            kind = "code"
        else:
            kind = _OUTPUTS[(tag.find(list(_OUTPUTS)) or tag).name]
        yield kind, tag, bool(tag.find_parent("details"))
