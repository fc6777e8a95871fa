"""Turn Markdown with LaTeX into HTML and MathML that need no script and no network.

The text is a student's, so it may not link, load, style or hide anything. Only pictures
that the notebook itself holds are shown.
"""

import html
import re
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element

from markdown_it import MarkdownIt
from markdown_it.rules_inline import StateInline
from markupsafe import Markup
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from course_lib.homework.pictures import PICTURE, Pasted, data_url, name_of

_ATTRIBUTES = {
    *("accent", "columnalign", "display", "displaystyle", "fence", "form"),
    *("linethickness", "mathvariant", "movablelimits", "stretchy"),
}
# Environments that the converter knows by another name, or that only number a formula.
_REWRITES = {
    r"\\(begin|end)\{(aligned|align|eqnarray\*?|split)\}": r"\\\1{align*}",
    r"\\(begin|end)\{equation\*?\}|\\label\{[^}]*\}|\\nonumber": "",
}
# Jupyter wants the backslashes of \( and \[ doubled, and other editors do not.
_IN_BRACKETS = re.compile(r"\\{1,2}(?:\((.+?)\\{1,2}\)|\[(.+?)\\{1,2}\])", re.DOTALL)


def typeset(text: str, pasted: Pasted = (), has_figures: bool = False) -> Markup:
    """The text as HTML. Any HTML in it is shown as it was typed.

    `pasted` is as in a `Cell`. Results of formats 1 and 2 lack it, and may instead have
    the pictures as figures, which follow the text.
    """
    context = {"pasted": pasted, "are_below": has_figures and not pasted}
    return Markup(_markdown().render(text, context))


@cache
def _markdown() -> MarkdownIt:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.disable(["link", "image", "autolink", "reference"])
    # With allow_digits, "$5 or $6" would be a formula.
    markdown.use(
        dollarmath_plugin,
        allow_digits=False,
        allow_labels=False,
        double_inline=True,
        renderer=lambda latex, options: _mathml(latex, options["display_mode"]),
    )
    markdown.use(amsmath_plugin, renderer=lambda latex: _mathml(latex, True))
    markdown.inline.ruler.before("escape", "math_in_brackets", _math_in_brackets)
    markdown.inline.ruler.before("escape", "picture", _picture)
    # An answer's headings are not the page's.
    for rule, tag in (("open", "<p><strong>"), ("close", "</strong></p>\n")):
        markdown.add_render_rule(f"heading_{rule}", _always(tag))
    return markdown


def _math_in_brackets(state: StateInline, silent: bool) -> bool:
    match = _IN_BRACKETS.match(state.src, state.pos, state.posMax)
    if match is None:
        return False
    if not silent:
        kind = "math_inline" if match[1] else "math_inline_double"
        state.push(kind, "math", 0).content = match[1] or match[2]
    state.pos = match.end()
    return True


def _picture(state: StateInline, silent: bool) -> bool:
    match = PICTURE.match(state.src, state.pos, state.posMax)
    if match is None:
        return False
    if not silent:
        if url := data_url(match, state.env["pasted"]):
            shown = f'<img src="{html.escape(url)}" alt="A picture in the answer">'
        elif state.env["are_below"] and "attachment:" in match[0]:
            shown = "<em>[The picture is below.]</em>"
        else:
            name = html.escape(name_of(match))
            shown = f"<em>[A picture is missing, or cannot be shown: {name}]</em>"
        state.push("html_inline", "", 0).content = shown
    state.pos = match.end()
    return True


def _always(tag: str) -> Any:
    return lambda *_: tag


def _mathml(latex: str, is_display: bool) -> str:
    from latex2mathml.converter import convert_to_element  # It loads a large table.

    source = latex
    for pattern, replacement in _REWRITES.items():
        source = re.sub(pattern, replacement, source)
    try:
        formula = convert_to_element(
            source, display="block" if is_display else "inline"
        )
        return _serialised(formula)
    except Exception:  # The converter's errors have no common base.
        return f"<code>${html.escape(latex)}$</code>"


def _serialised(element: Element) -> str:
    """The converter's own output leaves the contents of \\text unescaped."""
    attributes = "".join(
        f' {name}="{html.escape(value)}"'
        for name, value in element.attrib.items()
        if name in _ATTRIBUTES
        or (name == "width" and re.fullmatch(r"[0-2](\.\d+)?em", value))
    )
    tag = "mrow" if element.tag == "mphantom" else element.tag
    text = html.escape(html.unescape(element.text or ""))
    return f"<{tag}{attributes}>{text}{''.join(map(_serialised, element))}</{tag}>"
