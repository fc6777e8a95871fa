"""A chapter's MyST as plain Markdown, for Colab and other editors that know no MyST.

Everything is numbered as on the site.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from course_lib.cli.book_markup import CODE_BLOCK, HEADING, slug

_BOXES = {"note", "tip", "hint", "important", "warning", "caution", "seealso"}
_DIRECTIVE = re.compile(
    r"^(?P<fence>:{3,}|`{3,})\{(?P<name>[\w:-]+)\} *(?P<argument>[^\n]*)\n"
    r"(?P<options>(?::[\w-]+:[^\n]*\n)*)(?P<body>.*?)^(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)
_EQUATION = re.compile(
    r"^(?P<indent> *)\$\$(?P<tex>.+?)\$\$(?: *\((?P<label>[\w-]+)\))?",
    re.MULTILINE | re.DOTALL,
)
_TARGET = re.compile(r"^\(([\w-]+)\)= *$", re.MULTILINE)
# Code and maths come first, so that what they hold is passed over.
_REFERENCE = re.compile(
    rf"{CODE_BLOCK}|\{{(?P<role>[\w:]+)\}}`(?P<content>[^`]+)`|`[^`]+`|\$\$.+?\$\$"
    r"|\$[^$]+\$|\[(?P<words>[^\[\]]*)\]\((?P<target>[^)\s]+)\)",
    re.MULTILINE | re.DOTALL,
)


class UnknownMarkup(ValueError):
    """MyST that has no plain form here, and that a student would see raw."""


def cut_at_headings(text: str) -> Iterator[str]:
    """An editor folds a section only if its heading starts a cell."""
    cuts = [match.start() for match in HEADING.finditer(text) if match["title"]]
    pieces = (text[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))
    return (piece.strip() for piece in pieces if piece.strip())


def anchor(label: str) -> str:
    """Colab finds an anchor by its name, and JupyterLab by its id."""
    return f'<a name="{label}" id="{label}"></a>'


@dataclass
class Chapter:
    """Converts a chapter's cells: all of them with `blocks`, in order, and then each
    with `references`. `address` gives the URL of a link that the notebook
    cannot follow by itself, or None to leave its words as text.
    """

    number: int | None
    address: Callable[[str], str | None]
    names: dict[str, str] = field(default_factory=dict)
    _counts: Counter[str] = field(default_factory=Counter)

    def blocks(self, text: str) -> str:
        """Rewrite headings, equations and directives, and note what each is called."""
        text = HEADING.sub(self._heading, text)
        text = _EQUATION.sub(self._equation, text)
        text = _TARGET.sub(lambda match: self.mark(match[1]) + "\n", text)
        return _DIRECTIVE.sub(self._directive, text)

    def references(self, text: str) -> str:
        """Rewrite roles and links."""
        return _REFERENCE.sub(self._reference, text)

    def mark(self, label: str) -> str:
        """An anchor for links that bring their own words."""
        self.names.setdefault(label, label)
        return anchor(label)

    def _next(self, kind: str) -> str:
        self._counts[kind] += 1
        return f"{self.number or ''}.{self._counts[kind]}".lstrip(".")

    def _heading(self, match: re.Match[str]) -> str:
        if not (title := match["title"]):
            return match[0]
        if match["marks"] == "####":
            return match[0]  # The site has no anchors so deep.
        label = match["label"] or slug(title)
        self.names[label] = title
        number = ""
        if self.number and match["marks"] in ("#", "##"):
            count = self.number if match["marks"] == "#" else self._next("section")
            number = f"{count}. "
        return f"{match['marks']} {number}{title}\n\n{anchor(label)}"

    def _equation(self, match: re.Match[str]) -> str:
        if not (label := match["label"]):
            return match[0]
        number, indent = self._next("equation"), match["indent"]
        self.names[label] = f"({number})"
        lines = [anchor(label), "", f"$${match['tex'].rstrip()}"]
        return "\n".join(indent + x for x in [*lines, f"\\tag{{{number}}}", "$$"])

    def _directive(self, match: re.Match[str]) -> str:
        name, argument = match["name"], match["argument"].strip()
        body = _DIRECTIVE.sub(self._directive, match["body"]).strip()
        options = dict(re.findall(r":([\w-]+): *(.*)", match["options"]))
        if name.startswith("prf:"):
            title, mark = self._numbered(name[4:].title(), argument, options)
            return _quoted([f"{mark}**{title}**", body])
        if name in ("admonition", "dropdown"):
            return _quoted([f"**{argument}**", body])
        if name in _BOXES:
            title = name.title().replace("Seealso", "See also")
            return _quoted([f"**{title}**", f"{argument}\n{body}".strip()])
        raise UnknownMarkup(f"the directive {{{name}}} has no plain form")

    def _numbered(
        self, kind: str, title: str, options: dict[str, str]
    ) -> tuple[str, str]:
        name, label = f"{kind} {self._next(kind)}", options.get("label", "").strip()
        self.names[label] = name
        return f"{name} ({title})" if title else name, anchor(label) if label else ""

    def _name(self, label: str) -> str:
        if label not in self.names:
            raise UnknownMarkup(f"nothing in the chapter has the label {label}")
        return self.names[label]

    def _reference(self, match: re.Match[str]) -> str:
        role, target = match["role"], match["target"]
        if role == "eq":
            return f"[{self._name(match['content'])}](#{match['content']})"
        if role:
            raise UnknownMarkup(f"the role {{{role}}} has no plain form")
        if not target or re.match(r"\w+:", target):
            return match[0]
        words = self.references(match["words"])
        if target.startswith("#") and (target[1:] in self.names or not words):
            return f"[{words or self._name(target[1:])}]({target})"
        address = self.address(target)
        return f"[{words}]({address})" if address else words


def _quoted(paragraphs: Iterable[str]) -> str:
    """A block quote. Display maths goes on one line, or it would take in the marks."""
    text = _EQUATION.sub(
        lambda match: f"{match['indent']}$${' '.join(match['tex'].split())}$$",
        "\n\n".join(paragraphs),
    )
    text = re.sub(r"\$[^$]+\$", lambda maths: re.sub(r"\n *", " ", maths[0]), text)
    return "\n".join(f"> {line}".rstrip() for line in text.splitlines())
