"""What a slide is made of, whether the author chose it or the defaults did."""

import re
from dataclasses import dataclass, field

from book_slides.blocks import Block


class SteeringError(ValueError):
    """Something in a chapter's steering that its author has to mend."""


@dataclass
class Slide:
    """The strings are HTML. `place` is the block where the slide belongs."""

    kind: str
    title: str
    place: Block
    exhibits: list[str] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    lead: str = ""
    shown: list[Block] = field(default_factory=list)


def words_in(markup: str) -> int:
    """A formula counts as one word, and a bare number as none."""
    text = re.sub(r"(?s)\\\(.*?\\\)|\\\[.*?\\\]", "x", re.sub(r"<[^>]*>", " ", markup))
    return sum(any(map(str.isalpha, word)) for word in text.split())
