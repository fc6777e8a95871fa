"""The slides that a chapter gets without being asked."""

import re
from collections.abc import Iterator
from html import escape

from book_slides.blocks import Block, parse
from book_slides.exhibits import exhibit, rows_of, spans_of
from book_slides.slide import Slide, words_in

SUMMARY = "what-to-remember"
CLOSING = (SUMMARY, "exercises", "what-to-read-next")

_WORDS, _MOST_WORDS, _TITLE_WORDS = 60, 85, 12
_LINES, _ROWS, _COLUMNS = 18, 10, 8


def opening(blocks: list[Block]) -> Slide:
    """The first question, with as much before it as fits. Failing one, the start."""
    prose = [b for b in blocks if b.kind == "text" and b.section == blocks[0].section]
    said = [sentence for block in prose for sentence in _sentences(block)]
    asks = [index for index, each in enumerate(said) if each.endswith("?")]
    points = (
        _within(said[asks[0] :: -1], _WORDS)[::-1] if asks else _within(said, _WORDS)
    )
    title = "The question" if asks else "Where we start"
    return Slide("text", title, prose[0] if prose else blocks[0], points=points)


def usual(block: Block, blocks: list[Block], everything: bool) -> Iterator[Slide]:
    """A block's slides. With `everything`, also for one that is as a rule left out."""
    if not (everything or _is_wanted(block)):
        return
    if block.kind in ("box", "exercise", "list"):
        yield from _in_parts(block)
    elif block.kind == "equation":
        yield _equation(block, blocks)
    elif block.kind != "text":
        yield Slide(block.kind, _name(block), block, [exhibit(block)], shown=[block])
    elif points := _definitions([block]):
        yield Slide("text", _terms(points) or _name(block), block, points=points)


def in_words(prose: list[Block]) -> Slide:
    """For a section with nothing to show: its definitions, or how paragraphs start."""
    points = _definitions(prose) or _within([_sentences(b)[0] for b in prose], _WORDS)
    return Slide("text", prose[0].section.title, prose[0], points=points)


def exercises(blocks: list[Block]) -> Slide:
    """Their names, each linked to the book."""
    items = "".join(
        f'<li><a href="#{escape(block.label)}">{escape(number_of(block))}</a> '
        f"{_name(block)}</li>"
        for block in blocks
    )
    listed = f'<div class="exhibit index"><ul>{items}</ul></div>'
    return Slide("index", "Exercises", blocks[0], [listed])


def number_of(block: Block) -> str:
    """Such as "Figure 6.1", if the block has a number."""
    if block.kind == "equation":
        number = block.tag.find(class_="eqno")
        return f"Equation {number.get_text()}" if number else ""
    label = block.tag.select_one(".caption-number, figcaption > strong")
    return label.get_text().strip(". ") if label else ""


def _is_wanted(block: Block) -> bool:
    if block.folded or block.section.anchor in CLOSING:
        return block.section.anchor == SUMMARY and block.kind == "list"
    if block.kind == "code":
        lines = block.tag.get_text().strip().splitlines()
        return 3 < len(lines) <= _LINES and lines[0].startswith(("def ", "class ", "@"))
    if block.kind == "table":
        return (
            len(block.tag.find_all("tr")) <= _ROWS
            and max(across.stop for _, across in spans_of(block.tag)) <= _COLUMNS
            and words_in(exhibit(block)) <= _WORDS
        )
    if block.kind == "box":
        return bool(number_of(block))
    return block.kind == "figure" or (block.kind == "equation" and bool(block.label))


def _in_parts(block: Block) -> Iterator[Slide]:
    """A long list or algorithm takes several slides, of about equal length."""
    sizes = [words_in(str(row)) for row in rows_of(block.tag)]
    total = words_in(exhibit(block))
    count = min(-(-total // _WORDS), len(sizes)) if total > _WORDS + 10 else 1
    if count <= 1:
        if total <= _MOST_WORDS:
            yield Slide(
                block.kind, _name(block), block, [exhibit(block)], shown=[block]
            )
        return
    parts: dict[int, list[str]] = {}
    for index, size in enumerate(sizes):
        part = int(count * (sum(sizes[:index]) + size / 2) / (sum(sizes) + 1))
        parts.setdefault(part, []).append(str(index + 1))
    for number, rows in enumerate(parts.values(), 1):
        title = f"{_name(block)} ({number} of {len(parts)})"
        cut = exhibit(block, rows=",".join(rows))
        yield Slide(block.kind, title, block, [cut], shown=[block])


def _equation(block: Block, blocks: list[Block]) -> Slide:
    """With the sentence that it stands in, which as a rule names its symbols."""
    before, after = (
        _sentences(near[0]) if near and near[0].kind == "text" else [""]
        for at in (block.position - 1, block.position + 1)
        for near in [blocks[at : at + 1]]
    )
    lead = before[-1] if words_in(before[-1]) <= _WORDS * 2 / 3 else ""
    goes_on = after[0][:1].islower() and words_in(lead + after[0]) <= _WORDS
    points = after[:1] if goes_on else []
    title = _terms([lead, *points]) or block.section.title
    return Slide("equation", title, block, [exhibit(block)], points, lead, [block])


def _name(block: Block) -> str:
    """A box's title, the start of a caption or a function's name."""
    if block.kind == "code" and (name := re.search(r"(?:def|class) (\w+)", block.text)):
        return f"<code>{name[1]}</code> in code"
    if heading := block.tag.select_one(".admonition-title, figcaption"):
        copy = parse(heading.decode_contents())
        for part in copy.select(".caption-number, strong, .cl-origin"):
            part.extract()
        words = re.sub(r"(?s)^\((.*)\)$", r"\1", str(copy).strip())
        for end in (r"\.(?:\s|$)", r"[.,:;](?:\s|$)"):
            start = _split(words, end)[0].rstrip(".,:; \n")
            if 0 < words_in(start) <= _TITLE_WORDS:
                return start
    return block.section.title


def _terms(sentences: list[str]) -> str:
    terms = [bold.decode_contents() for bold in parse("".join(sentences))("strong")]
    title = ", ".join(terms[:3])
    return title[:1].upper() + title[1:]


def _definitions(prose: list[Block]) -> list[str]:
    said = [each for block in prose for each in _sentences(block)]
    return _within([s for s in said if "<strong>" in s and s.endswith(".")], _WORDS)


def _within(sentences: list[str], words: int) -> list[str]:
    """The first, and as many more as keep within so many words."""
    kept = sentences[:1]
    for sentence in sentences[1:]:
        if words_in(" ".join([*kept, sentence])) > words:
            break
        kept.append(sentence)
    return kept


def _sentences(block: Block) -> list[str]:
    return _split(block.tag.decode_contents(), r"[.?!]\s+(?![a-z\d(])")


def _split(markup: str, end: str) -> list[str]:
    """Cut after each match of `end` that is outside every element."""
    parts, start, depth = [], 0, 0
    for match in re.finditer(rf"<(/?)[^>]*?(/?)>|&\w+;|({end})", markup):
        if match[0].startswith("<") and not match[2]:
            depth += -1 if match[1] else 1
        elif match[3] and not depth:
            parts.append(markup[start : match.end()].strip())
            start = match.end()
    return [part for part in [*parts, markup[start:].strip()] if part] or [""]
