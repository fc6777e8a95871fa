"""The market for one share."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, fields

from course_lib import checks
from course_lib.checks import Checked, Numbers, altered
from course_lib.errors import InputError
from course_lib.markets.curves import Curve
from course_lib.markets.dividends import DiscreteDividend, in_date_order
from course_lib.models.black_scholes import BlackScholes
from course_lib.models.jump_diffusion import JumpDiffusion
from course_lib.models.jumps import Jumps
from course_lib.models.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Market(Checked):
    """A share and a bank account.

    Parameters
    ----------
    spot : float or array
        Today's share price.
    rate : float, array or Curve
        The risk-free rate, as a decimal, compounded continuously. It may be negative.
    vol : float, array, Heston or LocalVol, optional
        The volatility, as a decimal. Only `implied_vol` does without it.
    dividend_yield : float, array or Curve
        A dividend paid continuously, as a decimal.
    dividends : sequence of CashDividend or ProportionalDividend
        In any order. On a date that has both kinds, the proportional one is paid first.
    jumps : MertonJumps or KouJumps, optional
        The drift makes up for them, so they leave the forward price as it is.

    Examples
    --------
    >>> Market(spot=36, rate=0.06, vol=0.2)
    Market(spot=36.0, rate=0.06, vol=0.2, dividend_yield=0.0, dividends=())
    """

    spot: Numbers
    rate: Numbers | Curve
    vol: Numbers | Model | None = None
    dividend_yield: Numbers | Curve = 0.0
    dividends: Sequence[DiscreteDividend] = ()
    jumps: Jumps | None = None

    def __post_init__(self) -> None:
        columns = {"spot": checks.column("spot", self.spot, at_least=0)}
        for name in ("rate", "dividend_yield"):
            if not isinstance(value := getattr(self, name), Curve):
                columns[name] = checks.column(name, value)
        if not (self.vol is None or isinstance(self.vol, Model)):
            columns["vol"] = checks.column("vol", self.vol, at_least=0)
        if not (self.jumps is None or isinstance(self.jumps, Jumps)):
            raise InputError(
                "jumps must be MertonJumps(...) or KouJumps(...), got "
                f"{reprlib.repr(self.jumps)}"
            )
        self._store_columns(columns)
        if self.dividends is not Market.dividends:
            self._store(dividends=in_date_order(self.dividends))
        checks.warn_of_percentages(columns)

    def __repr__(self) -> str:
        names = [f.name for f in fields(self) if f.name != "jumps" or self.jumps]
        return f"Market({', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"

    @property
    def has_jumps(self) -> bool:
        """Whether the share can jump."""
        return self.jumps is not None and self.jumps.intensity > 0

    @property
    def model_name(self) -> str:
        """Such as "Black-Scholes", "Merton" or "Bates"."""
        is_model = isinstance(self.vol, Model)
        return (self if is_model else altered(self, vol=0.0)).model().name

    def model(self) -> Model:
        """How the share moves about its forward price. The vol must be no column."""
        vol = self.vol
        diffusion = vol if isinstance(vol, Model) else BlackScholes(float(vol or 0))
        if self.jumps and self.has_jumps:
            return JumpDiffusion(diffusion, self.jumps)
        return diffusion
