"""What a file says twice must agree: times and dates, its vols and ours, spots and forwards. What is odd is named."""

from datetime import timedelta

import numpy as np

from sv_models.arrays import Bools, Floats, Ints
from sv_models.market.cash_dividends import paid_by
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.stale_quotes import are_placeholders
from sv_models.market.cleaning.term_columns import is_early
from sv_models.market.exchanges import UNITED_STATES
from sv_models.market.files.conversion.time_units import TRADING_DAYS, days_between
from sv_models.market.files.notation.numbers import any_number
from sv_models.market.files.quote_table import Quotes, name_expiries
from sv_models.market.files.underlyings import AMERICAN_NAMES, VOLATILITY_INDEXES
from sv_models.market.grouping import groups, median
from sv_models.market.reading import refusal

# The calendar days in each unit that vendors count time in. Rounding may put a count off by some days, and holidays by
# a share of it.
_TIME_UNITS = (
    *((1, 1.6, 0), (1 / 24, 1.6, 0), (365 / 12, 16, 0), (360, 3, 0), (TRADING_DAYS, 3, 0)),
    *((365, 3, 0.04), (365 / TRADING_DAYS, 3, 0.04)),
)
_VOLS_DIFFER = 1.12
_USUAL_VOLS = (0.01, 2.5)
_LEAST_SHARE_OF_VOL = 0.2
"""Of the typical expiry's vol. Even an expiry over a long weekend, before earnings, has more."""


@step(needs="clock quote_date expiry time_to_expiry vendor_time")
def compare_times(draft: Draft) -> None:
    """The time that is used must fit the dates. One that is not used must fit them in some unit."""
    quotes = draft.quotes
    if draft.clock.today is None or draft.notes.questions:
        return
    if "time_to_expiry" in quotes.headers and not quotes.has("vendor_time"):
        years, days = quotes["time_to_expiry"], days_between(quotes)
        for row in np.flatnonzero(np.abs(years - days / 365) > 0.05 * years + 4 / 365)[:1]:
            problem = (
                f"{quotes.where(row)}: a time to expiry of {years[row]:g} years contradicts the dates, {days[row]:g} "
                "days apart"
            )
            if not draft.options.units.time_to_expiry:
                if abs(years[row] - days[row]) < 2:
                    raise refusal(f"{problem}; it looks like days", "read.units.time_to_expiry=days")
                raise refusal(f"{problem}. To go by the dates:", "+read.columns.time_to_expiry=null")
            draft.notes.warn(f"{problem}; it is used in the unit given")
    elif (rows := np.flatnonzero((quotes["vendor_time"] > 0) & (quotes["time_to_expiry"] > 0))).size:
        _compare_count(draft, quotes["vendor_time"][rows], 365 * quotes["time_to_expiry"][rows])


def _compare_count(draft: Draft, counts: Floats, days: Floats) -> None:
    assert draft.clock.today
    if any(np.mean(np.abs(counts * size - days) <= off + share * days) > 0.7 for size, off, share in _TIME_UNITS):
        return
    header, cause = draft.quotes.headers["vendor_time"], ""
    shifts = counts * (1 if np.median(counts / days) > 0.05 else 365) - days
    if np.std(shifts) < 2 and abs(np.median(shifts)) < 20_000:
        cause = f", which would put the quotes on {draft.clock.today - timedelta(round(np.median(shifts)))}"
    draft.notes.warn(
        f"the dates are used, but they contradict {header}{cause}; is the quote date, {draft.clock.today}, right?"
    )


@step(needs="clock vendor_vol implied_vol type strike forward time_to_expiry expiry")
def compare_vols(draft: Draft) -> None:
    """A vendor's vols rest on its own forwards, which near the money matter little beside a wrong time or unit."""
    quotes = draft.quotes
    firsts, ratio = vol_ratios(quotes, quotes.live)
    if not firsts.size:
        return
    is_off = np.abs(np.log(ratio)) > np.log(_VOLS_DIFFER)
    # A wrong quote date takes the same number of days from every expiry, and shows most in the first.
    shifts = (365 * quotes["time_to_expiry"][firsts] * (ratio**-2 - 1))[:3]
    shift = float(np.median(shifts))
    is_shifted = is_off[0] and abs(shift) > 2 and np.ptp(shifts) < 0.5 * abs(shift) and abs(shift) < 20_000
    if not (is_off.mean() > 0.5 or (is_shifted and shifts.size > 1)):
        return
    cause = "look for a wrong quote date, spot or unit of price"
    if is_shifted and draft.clock.today:
        agreement = f"they would agree if the quote date were about {draft.clock.today - timedelta(round(shift))}"
        cause = agreement if shifts.size > 1 else f"{cause} ({agreement})"
    elif abs(abs(np.log(np.median(ratio))) - np.log(365 / TRADING_DAYS) / 2) < 0.03:
        cause = f"one of the two times is likely calendar days over {TRADING_DAYS}"
    where = np.isin(np.arange(len(quotes)), firsts[is_off])
    draft.notes.warn(
        f"near the money, the file's vols ({quotes.headers['implied_vol']}) are {np.median(ratio[is_off]):.2f} times "
        f"those of its prices at {name_expiries(quotes, where)}; {cause}. The prices are fitted"
    )


def vol_ratios(quotes: Quotes, among: Bools) -> tuple[Ints, Floats]:
    """For each expiry that has a vendor's vols: its row nearest the money, and their ratio to ours around it."""
    firsts, ratios = [], []
    for rows in groups(quotes["time_to_expiry"], among & quotes.known("vendor_vol")):
        rows = rows[np.argsort(np.abs(quotes["strike"][rows] - quotes["forward"][rows]))]
        sides = [own[:3] for side in (0, 1) if (own := rows[quotes["type"][rows] == side]).size]
        # A vendor's wrong forward raises one side's vols as much as it lowers the other's.
        if np.isfinite(mean := sum(_vol_ratio(quotes, own) for own in sides) / len(sides)):
            firsts.append(rows[0])
            ratios.append(mean)
    return np.array(firsts, int), np.array(ratios) / (100 if ratios and np.median(ratios) > 10 else 1)


def _vol_ratio(quotes: Quotes, rows: Ints) -> float:
    theirs = np.array([any_number(cell) for cell in quotes["vendor_vol"][rows]], float)
    ratios = (theirs / quotes["implied_vol"][rows])[(theirs > 0.005) & ~are_placeholders(theirs)]
    return median(ratios)


@step(needs="future had_forward underlying exercise spot forward time_to_expiry")
def compare_spots(draft: Draft) -> None:
    """Early exercise depends on both, so it takes an answer where they cannot be one underlying's."""
    quotes = draft.quotes
    rows = quotes.live & is_early(quotes) & ~draft.future & (quotes["spot"] > 0) & (quotes["forward"] > 0)
    if draft.options.underlying_type or not rows.any():
        return
    spots, time = np.log(quotes["spot"][rows]), quotes["time_to_expiry"][rows]
    gaps = np.abs(np.log(quotes["forward"][rows]) - spots)
    is_listed = not AMERICAN_NAMES.isdisjoint(quotes.distinct("underlying")) or quotes.venue is UNITED_STATES
    if is_listed and draft.had_forward.any() and np.mean(gaps > 0.05 + 0.3 * time) > 0.5:
        problem = (
            f"{quotes.headers['forward']} lies {np.median(gaps / time):.0%} a year from the spot, as when a rate or "
            "yield in percent was taken for a decimal (to keep it, add read.underlying_type=spot instead)"
        )
        draft.notes.stop(quotes.name, problem, "+read.columns.forward=null")
    if np.ptp(spots) > 0.005 and np.quantile(gaps, 0.9) < 0.2 * np.ptp(spots):
        problem = f"{quotes.headers['spot']} is each expiry's own forward, so the options look like options on futures"
        draft.notes.stop(quotes.name, f"{problem} (if they are not, say spot instead)", "read.underlying_type=future")


@step(needs="implied_vol expiry time_to_expiry strike forward from_vols")
def doubt_sizes(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    if not (live := quotes.live).any():
        return
    distance = np.abs(np.log(quotes["strike"][live] / quotes["forward"][live]))
    level = np.median(quotes["implied_vol"][live][distance <= np.quantile(distance, 0.2)])
    is_quoted = draft.from_vols[live].any()
    if not _USUAL_VOLS[0] * 0.9 < level < _USUAL_VOLS[1] and not (is_quoted and draft.options.units.implied_vol):
        cause = "vols (read.units.implied_vol)" if is_quoted else "times (read.units.time_to_expiry) or the prices"
        notes.warn(f"the vols near the money are about {level:.1%}; the likely cause is a wrong unit of the {cause}")
    _doubt_flat_expiry(draft)
    times = np.unique(quotes["time_to_expiry"][live])
    if times.size > 40 and np.quantile(np.diff(times), 0.9) * 365 < 4.5:
        notes.warn(
            f"there are {times.size:,} expiries, mostly a day or less apart. They are likely the quote dates of a "
            "history (+read.columns.quote_date=HEADER), or times that were taken at different moments"
        )


def _doubt_flat_expiry(draft: Draft) -> None:
    quotes = draft.quotes
    distance = np.abs(quotes["strike"] - quotes["forward"])
    nearest = np.array([rows[distance[rows].argmin()] for rows in groups(quotes["time_to_expiry"], quotes.live)])
    vols = quotes["implied_vol"][nearest]
    if (low := nearest[(vols < _LEAST_SHARE_OF_VOL * median(vols)) & ~draft.from_vols[nearest]]).size:
        draft.notes.warn(
            f"the vol at the money is {quotes['implied_vol'][low[0]]:.1%} at "
            f"{name_expiries(quotes, np.isin(np.arange(len(quotes)), low))}, against {median(vols):.1%} for most "
            "expiries; the prices are likely from a later day"
        )


@step(needs="schedules strike forward spot underlying time_to_expiry expiry")
def check_level(draft: Draft) -> None:
    quotes, notes = draft.quotes, draft.notes
    rows = quotes.live & (quotes["forward"] > 0)
    if not rows.any():
        return
    strikes, forwards = quotes["strike"][rows], quotes["forward"][rows]
    distance = np.abs(np.log(strikes / forwards)).min()
    problem = f"the strikes ({strikes.min():g} to {strikes.max():g}) are far from the forward ({np.median(forwards):g})"
    if distance > np.log(3):
        middle = np.median(strikes)
        in_thousandths = 500 < np.median(strikes / forwards) < 2000
        if in_thousandths or 0.5 < middle < 2 or 50 < middle < 200:
            unit = "thousandths" if in_thousandths else "moneyness"
            notes.stop(quotes.name, f"{problem}; check the spot, or else", f"read.units.strike={unit}")
        cure = ["+read.columns.forward=null"] * ("forward" in quotes.headers)
        notes.stop(
            quotes.name, f"{problem}; the spot or forward is likely another underlying's", *cure, "read.spot=PRICE"
        )
    if distance > np.log(1.3):
        notes.warn(f"{problem}; check the spot and the strikes' unit")
    if VOLATILITY_INDEXES.intersection(quotes.distinct("underlying")):
        notes.warn("these are options on a volatility index, which a model of a traded spot does not describe")
    elif (far := rows & (np.abs(quotes["forward"] / quotes["spot"] - 1) > 0.05 + 0.3 * quotes["time_to_expiry"])).any():
        notes.warn(f"the forward is far from the spot at {name_expiries(quotes, far)}; is the spot right?")
    else:
        first = np.flatnonzero(rows)[quotes["time_to_expiry"][rows].argmin()]
        time, forward, spot = (quotes[name][first] for name in ("time_to_expiry", "forward", "spot"))
        paid = paid_by(draft.schedules["dividends"], time)
        if abs(np.log((forward + paid) / spot)) > 0.02 + 0.2 * time:
            notes.warn(
                f"the nearest forward, {forward:.6g}, is far from the spot, {spot:.6g}, for {365 * time:.0f} days; the "
                "spot is likely from another moment than the quotes (read.spot replaces it)"
            )
