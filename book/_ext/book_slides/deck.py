"""A chapter's deck as a page for reveal.js."""

import re
from collections.abc import Callable
from pathlib import Path

from book_contents import Page
from book_exercises import Cell
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from book_slides.blocks import blocks_of, parse
from book_slides.choosing import refuse, slides_of
from book_slides.defaults import CLOSING, number_of
from book_slides.notes import notes_for

# How `compare_with_text` begins, in the page of a chapter whose parameters were edited.
CHANGED = "You have changed the example."
# A browser may break the line after a formula, and leave its comma to the next.
_MATHS_AND_STOP = re.compile(r'<span class="math[^"]*">[^<]*</span>[.,:;?]')
_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def deck(
    built: str,
    cells: list[Cell],
    page: Page,
    book: str,
    warn: Callable[[str], None] = refuse,
) -> str:
    """From the chapter's `built` page, its notebook's cells and the book's title."""
    address = f"../{page.name}.html"
    blocks = blocks_of(built, cells, address)
    slides, chapter = slides_of(blocks, cells, warn), blocks[0].section
    sections = dict.fromkeys(slide.place.section for slide in slides)
    text = _TEMPLATES.get_template("deck.html").render(
        book=book,
        is_changed=CHANGED in built,
        part=page.part,
        chapter=chapter,
        name=parse(chapter.title).get_text(),
        address=address,
        slides=zip(slides, notes_for(slides, blocks), strict=True),
        outline=[s for s in sections if s != chapter and s.anchor not in CLOSING],
        number_of=number_of,
    )
    text = _MATHS_AND_STOP.sub(r'<span class="unbroken">\g<0></span>', text)
    return text.replace('<a href="#', f'<a href="{address}#')
