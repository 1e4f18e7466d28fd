"""What one solution of the pricing equation values."""

import math
from dataclasses import dataclass

from sv_models.engines.carry import Period, dividends_of, periods
from sv_models.market.chain import Chain


@dataclass(frozen=True, kw_only=True)
class Claim:
    """Dates are counted back from expiry, and amounts are in the units of the spot."""

    is_call: bool = False
    strike: float = 1.0
    digital: float = 0.0
    """What a digital pays, or 0 for a call or put."""
    fee: float = 0.0
    """Taken off the payoff."""
    periods: tuple[Period, ...] = (Period(math.inf, 0.0, 0.0),)
    dividends: tuple[tuple[float, float], ...] = ()
    american: bool = False
    """Whether exercise may pay at any moment."""
    cum_dividend: bool = False
    """Whether the claim can be exercised just before each dividend."""
    shadows_american: bool = False
    """Whether to take an American's nodes and steps. Its European twin must, for their errors to cancel."""
    exercise_dates: tuple[float, ...] = ()
    corridor: tuple[float, float] = (0.0, math.inf)
    """The claim dies at spots outside this. One of its barriers is at 1."""
    monitor_dates: tuple[float, ...] = ()
    rebate: float = 0.0

    @property
    def on_forward(self) -> bool:
        """Whether the claim is undiscounted and a function of F/K, so that one march passes every expiry."""
        return self.periods[-1].end == math.inf

    @property
    def barriers(self) -> list[float]:
        return [level for level in self.corridor if 0 < level < math.inf]

    @property
    def absorbing(self) -> list[int]:
        """The ends of the grid, 0 and −1, that are barriers watched continuously."""
        ends = zip((0, -1), self.corridor, strict=True)
        return [] if self.monitor_dates else [end for end, level in ends if 0 < level < math.inf]

    @property
    def chances_to_exercise(self) -> list[float]:
        """The dates on which exercise leaves a kink, latest first."""
        return sorted({*self.exercise_dates, *(date for date, _ in self.dividends if self.cum_dividend)})

    @property
    def kink_dates(self) -> list[float]:
        """Expiry, and every other date on which something happens to the values."""
        return sorted({0.0, *self.monitor_dates, *self.exercise_dates, *(date for date, _ in self.dividends)})

    @property
    def flat_top(self) -> bool:
        """Whether the value levels off at high spots, and does not rise with them."""
        return bool(self.digital) or not self.is_call

    @property
    def growth(self) -> float:
        """ln(F/S) from the carry alone."""
        return self.growth_from(0.0)

    def growth_from(self, date: float) -> float:
        """The same for the forward to a date."""
        starts = (0.0, *(period.end for period in self.periods))
        pieces = zip(self.periods, starts, strict=False)
        return sum(p.carry * max(p.end - max(start, date), 0) for p, start in pieces if p.carry)


FORWARD_PUT = Claim()
FORWARD_DIGITAL_PUT = Claim(digital=1.0)


def before_expiry(chain: Chain, row: int, times: tuple[float, ...]) -> tuple[float, ...]:
    """Times from today as a claim's dates. One on an ex-date but for rounding must not come before the dividend."""
    ex_dates = [time for time, _ in dividends_of(chain, row)]
    snapped = (next((ex_date for ex_date in ex_dates if abs(ex_date - time) < 1e-9), time) for time in times)
    left = (chain.time_to_expiry[row] - time for time in snapped)
    return tuple(sorted({time if time > 1e-9 else 0.0 for time in left}))


def claim_of(chain: Chain, row: int, unit: float) -> Claim:
    """The contract without its barrier, with amounts in units of `unit`."""
    terms, is_call, expiry = chain.terms[row], bool(chain.is_call[row]), chain.time_to_expiry[row]
    rates = periods(chain, row)
    dividends = tuple((max(expiry - time, 0.0), amount / unit) for time, amount in dividends_of(chain, row))
    # Waiting is never worse while the side that the holder would receive earns nothing and the other costs nothing.
    sign = 1 if is_call else -1
    waits = all(sign * p.rate >= -1e-10 and sign * (p.rate - p.carry) <= 1e-10 for p in rates)
    captures = is_call and bool(dividends)
    dates = before_expiry(chain, row, terms.exercise_times) if captures or not waits else ()
    return Claim(
        is_call=is_call,
        strike=chain.strike[row] / unit,
        digital=terms.payout / unit if terms.payoff == "digital" else 0.0,
        periods=rates,
        dividends=dividends,
        american=terms.exercise == "american" and not waits,
        cum_dividend=terms.exercise == "american" and captures,
        exercise_dates=tuple(date for date in dates if date > 0),
    )
