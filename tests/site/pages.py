"""The built pages, parsed once for all the tests that read them."""

from functools import cache

import pytest
from bs4 import BeautifulSoup

# Each worker would parse the whole site again.
on_one_worker = pytest.mark.xdist_group("pages")


@cache
def parsed(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@cache
def ids_in(path):
    return [element["id"] for element in parsed(path).find_all(id=True)]
