"""The chapter's prose, dealt out among its slides as the speaker's notes."""

from book_slides.blocks import Block
from book_slides.exhibits import CAPTIONS, for_a_slide
from book_slides.slide import Slide

_SPOKEN = ("text", "equation", "list", "box")


def notes_for(slides: list[Slide], blocks: list[Block]) -> list[str]:
    """Each slide has the prose from its own start to the next, and its captions."""
    places = {slide.place for slide in slides}
    starts = [_start(slide.place, places, blocks) for slide in slides]
    notes = []
    for slide, start in zip(slides, starts, strict=True):
        end = min((later for later in starts if later > start), default=len(blocks))
        parts = [c for block in slide.shown for c in block.tag.select(CAPTIONS)]
        parts += (
            b.tag for b in blocks[start:end] if b.kind in _SPOKEN and not b.folded
        )
        notes.append("".join(map(for_a_slide, parts)))
    return notes


def _start(place: Block, places: set[Block], blocks: list[Block]) -> int:
    """A section's first slide starts with it, and another at the words that lead in."""
    before = [b for b in blocks[: place.position] if b.section == place.section]
    if places.isdisjoint(before):
        return place.position - len(before)
    if place.kind != "text":
        for block in reversed(before):
            if block in places:
                break
            if block.kind == "text":
                return block.position
    return place.position
