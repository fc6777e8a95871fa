"""The published results that the book regenerates, and their comparison with our own
numbers.

Each source is a package that holds its tables as printed, misprints included, and one
module for each topic with that source's settings and slips.
"""

from course_lib.published.catalogue import (
    EXHIBITS,
    SOURCES,
    VERDICTS,
    Exhibit,
    Source,
    printed,
)
from course_lib.published.comparison import Comparison, DriftError
from course_lib.published.quotes import DAX_SPOT, dax_quotes, market_file, spx_quotes

__all__ = [
    "DAX_SPOT",
    "EXHIBITS",
    "SOURCES",
    "VERDICTS",
    "Comparison",
    "DriftError",
    "Exhibit",
    "Source",
    "dax_quotes",
    "market_file",
    "printed",
    "spx_quotes",
]
