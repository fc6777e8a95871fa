"""A chapter's slides in order: those that its cells ask for, and the defaults."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import groupby

from book_cells import tags_of
from book_exercises import Cell, with_solutions

from book_slides import defaults
from book_slides.blocks import Block
from book_slides.slide import Slide, SteeringError
from book_slides.steering import SHOW, asked_for, is_steered


def refuse(fault: str) -> None:
    raise SteeringError(fault)


def slides_of(
    blocks: list[Block], cells: list[Cell], warn: Callable[[str], None] = refuse
) -> list[Slide]:
    """A cell whose steering is at fault gets the defaults, after a call to `warn`."""
    source = "\n".join(
        "".join(cell["source"]) for cell, solved in with_solutions(cells) if not solved
    )
    asked: dict[str, list[Slide]] = {}
    in_full = set()
    for number, cell in enumerate(cells, 1):
        with _blaming(number, cell, warn):
            if is_steered(cell):
                slides = asked_for(cell, blocks, source)
                if SHOW in tags_of(cell):
                    in_full.add(cell["id"])
                else:
                    asked[cell["id"]] = slides
    chosen = [slide for slides in asked.values() for slide in slides]
    for title, times in Counter(slide.title for slide in chosen).items():
        if times > 1:
            warn(f"{times} slides have the title {title!r}")
    usual = _by_default(blocks, chosen, set(asked), in_full)
    _tell_apart(usual, {blocks[0].section.title, *(slide.title for slide in chosen)})
    # A cell's own slides keep the order in which it lists them.
    starts = {block.cell: block.position for block in reversed(blocks)}
    placed = [(float(starts[slide.place.cell]), slide) for slide in chosen]
    placed += ((slide.place.position - 0.5, slide) for slide in usual)
    return [slide for _, slide in sorted(placed, key=lambda pair: pair[0])]


@contextmanager
def _blaming(number: int, cell: Cell, warn: Callable[[str], None]) -> Iterator[None]:
    try:
        yield
    except SteeringError as fault:
        start = " ".join("".join(cell["source"]).split())[:40]
        warn(f"slides of cell {number} ({start!r}): {fault}")


def _by_default(
    blocks: list[Block], chosen: list[Slide], steered: set[str], in_full: set[str]
) -> list[Slide]:
    shown = {block for slide in chosen for block in slide.shown}
    slides: list[Slide] = []
    for section, group in groupby(blocks, lambda block: block.section):
        whole = [block for block in group if block.kind != "heading"]
        has_own = any(slide.place.section == section for slide in chosen)
        free = [block for block in whole if block.cell not in steered]
        # The summary shares a cell with the text before it, whose steering spares it.
        if section.anchor == defaults.SUMMARY and not has_own:
            free = whole
        found = [
            slide
            for block in free
            if block not in shown
            for slide in defaults.usual(block, blocks, block.cell in in_full)
        ]
        prose = [block for block in free if block.kind == "text"]
        if prose and not has_own and section.anchor not in defaults.CLOSING:
            if section == blocks[0].section:
                found.insert(0, defaults.opening(blocks))
            elif not found:
                found.append(defaults.in_words(prose))
        if exercises := [block for block in whole if block.kind == "exercise"]:
            found.insert(0, defaults.exercises(exercises))
        slides += found
    return slides


def _tell_apart(slides: list[Slide], taken: set[str]) -> None:
    for slide in slides:
        title, number = slide.title, defaults.number_of(slide.place)
        others = [f"{title}: {number}"] if number else []
        others += (f"{title} ({n})" for n in range(2, len(taken) + 3))
        slide.title = next(each for each in [title, *others] if each not in taken)
        taken.add(slide.title)
