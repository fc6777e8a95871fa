"""The entry point: picks the integral method that suits the contract."""

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.errors import UnsupportedError
from course_lib.integral.american import american_prices
from course_lib.market import Market
from course_lib.numerics.extrapolation import first_within
from course_lib.options import American, Option
from course_lib.results import Result
from course_lib.terms import terms_of


def price(option: Option, market: Market, *, tol: float | None = None) -> Result:
    """Price an option to within `tol`."""
    terms = terms_of(option, market)
    tol = 1e-8 * terms.scale if tol is None else checks.number("tol", tol, above=0)
    if terms.is_deterministic:
        return deterministic_price(option, terms)
    if isinstance(option, American) and not terms.drops:
        return first_within(tol, american_prices(terms, tol))
    raise UnsupportedError("integral cannot price this contract; use fd, trees or mc")
