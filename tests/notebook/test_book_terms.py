"""How the index of terms finds the sections that define and use a term."""

import pytest
from book_terms import Section, Term, entries, mentions


@pytest.mark.parametrize(
    ("name", "text", "count"),
    [
        ("Hedge", "Hedging with two hedges, and a hedgehog", 2),
        ("Best-of", "A best-of is best of all", 1),
        ("Volatility, or vol", "Implied volatilities, the vol, a volume", 2),
        ("Brennan-Schwartz algorithm", "Brennan and\nSchwartz; Brennan-Schwartz", 2),
        ("Exercise", "Exercise at the exercise boundary", 1),
    ],
)
def test_the_forms_of_a_term_are_counted(name, text, count):
    term = Term(name, "one")
    terms = [term, Term("Exercise boundary", "one")]
    assert mentions(terms, text, "two")[term] == count


def test_a_word_with_other_senses_counts_only_in_the_terms_own_chapter():
    terms = tree, spread = Term("Random tree", "one"), Term("Spread", "one")
    text = "A random walk spreads out, and so does a random tree"
    assert +mentions(terms, text, "one") == {tree: 2, spread: 1}
    assert +mentions(terms, text, "two") == {tree: 1}


def test_a_term_is_defined_where_its_chapter_has_it_in_bold():
    sections = [
        Section("one", "a", "A", "a stencil", ["stencil"]),
        Section("two", "b", "B", "a stencil, a stencil", []),
        Section("two", "c", "C", "the stencil", ["stencils"]),
        Section("two", "d", "D", "nothing", []),
    ]
    (entry,) = entries([Term("Stencil", "two")], sections)
    assert entry.defined == sections[2] and entry.used == sections[:2]
