"""The replication report's tables, gathered from the records that the chapters' outputs
carry.
"""

import html
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from book_contents import abridgement
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.typing import ExtensionMetadata

from course_lib.notebook.output import badge
from course_lib.published import EXHIBITS, SOURCES, VERDICTS, Exhibit

# For each exhibit, the page that shows it and the records of the comparisons there.
Shown = dict[str, tuple[str, list[dict[str, Any]]]]

_RECORD = re.compile(r'id="([\w-]+)" data-record="([^"]*)"')


class ReportTable(nodes.General, nodes.Element):
    """Stands in for a table until every chapter has been read."""


class ReplicationDirective(SphinxDirective):
    """`{replication} deng2020` lists one source's exhibits, and `{replication} summary`
    counts them all.
    """

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return [ReportTable(subject=self.arguments[0])]


def collect_records(app: Sphinx, doctree: nodes.document) -> None:
    """Keep a page's records with its metadata, which Sphinx renews whenever it reads
    the page.
    """
    found = [
        match
        for raw in doctree.findall(nodes.raw)
        for match in _RECORD.findall(raw.astext())
    ]
    if found:
        app.env.metadata[app.env.docname]["exhibits"] = json.dumps(found)


def _shown(app: Sphinx) -> Shown:
    shown: Shown = {}
    for page, metadata in app.env.metadata.items():
        for name, record in json.loads(metadata.get("exhibits", "[]")):
            shown.setdefault(name, (page, []))[1].append(
                json.loads(html.unescape(record))
            )
    return shown


def _verdicts(records: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(record["verdict"] for record in records))


def _difference(records: list[dict[str, Any]]) -> str:
    def largest(key: str) -> float:
        return float(max(record.get(key, 0) for record in records))

    parts = [f"{largest('difference'):.1e}"] if largest("checked") else []
    parts += [f"{largest('sigmas'):.1f} s.e."] if largest("sigmas") else []
    parts += (
        [f"marked cells {largest('excused_difference'):.1e}"]
        if largest("excused_difference")
        else []
    )
    return "<br>".join(parts)


def _table(headings: list[str], rows: list[list[str]]) -> str:
    head = "".join(
        f'<th scope="col" class="cl-words">{heading}</th>' for heading in headings
    )
    body = "".join(
        "<tr>" + "".join(f"<td>{c}</td>" for c in row) + "</tr>" for row in rows
    )
    parts = f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
    table = f'<table class="cl-table">{parts}</table>'
    return f'<div class="cl-scroll cl-report" tabindex="0">{table}</div>'


def _summary(shown: Shown) -> str:
    counts = Counter(
        (EXHIBITS[name].source, _verdicts(records)[0])
        for name, (_, records) in shown.items()
    )
    sources = [name for name in SOURCES if any(name == source for source, _ in counts)]
    rows = [
        [
            badge(verdict),
            meaning,
            *(str(counts[source, verdict] or "") for source in sources),
        ]
        for verdict, meaning in VERDICTS.items()
    ]
    totals = [
        str(sum(counts[source, verdict] for verdict in VERDICTS)) for source in sources
    ]
    names = [SOURCES[source].name.split()[0] for source in sources]
    return _table(
        ["Verdict", "Meaning", *names],
        [*rows, ["All", f"{len(shown)} exhibit{'s' * (len(shown) != 1)}", *totals]],
    )


def _row(app: Sphinx, here: str, exhibit: Exhibit, shown: Shown) -> list[str]:
    page, records = shown[exhibit.id]
    address = app.builder.get_relative_uri(here, page)
    link = f'<a href="{address}#{exhibit.id}">{exhibit.name}</a>'
    verdicts = " ".join(map(badge, _verdicts(records)))
    return [
        link,
        html.escape(exhibit.title),
        str(int(exhibit.chapter)),
        verdicts,
        _difference(records),
    ]


def fill_tables(app: Sphinx, doctree: nodes.document, here: str) -> None:
    for node in list(doctree.findall(ReportTable)):
        shown, chapters = _shown(app), abridgement(Path(app.srcdir)).chapters
        exhibits = [
            exhibit
            for exhibit in EXHIBITS.values()
            if exhibit.source == node["subject"] and int(exhibit.chapter) in chapters
        ]
        if missing := [exhibit.id for exhibit in exhibits if exhibit.id not in shown]:
            logging.getLogger(__name__).warning(
                "no chapter shows %s", ", ".join(missing), location=here
            )
        exhibits.sort(
            key=lambda e: (
                e.kind == "figure",
                [part.zfill(3) for part in re.split(r"\W", e.number)],
            )
        )
        rows = [
            _row(app, here, exhibit, shown)
            for exhibit in exhibits
            if exhibit.id in shown
        ]
        listed = _table(
            ["Exhibit", "Shows", "Chapter", "Verdict", "Largest difference"], rows
        )
        node.replace_self(
            nodes.raw("", listed if exhibits else _summary(shown), format="html")
        )


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_directive("replication", ReplicationDirective)
    app.connect("doctree-read", collect_records)
    app.connect("doctree-resolved", fill_tables)
    return {"parallel_read_safe": True}
