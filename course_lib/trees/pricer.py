"""The entry point: a price from a tree."""

from course_lib import checks
from course_lib.analytic.deterministic import deterministic_price
from course_lib.errors import UnsupportedError
from course_lib.market import Market
from course_lib.options import Option, Vanilla
from course_lib.results import Result
from course_lib.terms import Terms, terms_of
from course_lib.trees.fixed import Recipe, extrapolated_price, price_on_tree


def price(
    option: Option,
    market: Market,
    *,
    lattice: str | None = None,
    steps: int | None = None,
    smoothing: bool | None = None,
    extrapolate: bool | None = None,
    interpolation: str | None = None,
) -> Result:
    """Price a European, American or Bermudan option on a binomial tree."""
    terms = terms_of(option, market)
    recipe = Recipe.checked(lattice, steps, smoothing, interpolation)
    extrapolate = extrapolate is not None and checks.flag("extrapolate", extrapolate)
    option = vanilla(option, terms)
    if terms.is_deterministic:
        return deterministic_price(option, terms)
    return (extrapolated_price if extrapolate else price_on_tree)(option, terms, recipe)


def vanilla(option: Option, terms: Terms) -> Vanilla:
    """The option itself, if its payoff depends only on the node at which it is exercised."""
    if not isinstance(option, Vanilla):
        methods = "mc.price" if terms.drops else "course_lib.price, fd.price or mc.price"
        raise UnsupportedError(
            f"a recombining tree forgets the path, on which {type(option).__name__} options depend; "
            f"use {methods}"
        )
    return option
