"""Terms that are read only to see that a contract is one that we price, and the one that its author meant."""

import numpy as np

from sv_models.arrays import Bools, Floats
from sv_models.errors import InputError
from sv_models.market.cleaning.draft import Draft, step
from sv_models.market.cleaning.term_columns import BARRIERS, read_flags
from sv_models.market.files.vocabulary import BARRIER_FIELDS, is_headed_as_share, key_of
from sv_models.market.grouping import each

_LONGEST_SETTLEMENT = 7
"""Days. The usual two business days, with a weekend and holidays."""
_FURTHEST_BARRIER = 5
"""A barrier beyond this multiple of the spot, either way, is hardly meant as a price."""
_LEAST_PERCENTAGE = 10
"""A moneyness above this is in percent."""
_SCALES = " ".join(f"{name}_scale" for name in BARRIER_FIELDS)


@step(needs="spot moneyness", peeks="forward", changes=f"{BARRIERS} {_SCALES}")
def set_barrier_levels(draft: Draft) -> None:
    """A barrier is a price, unless a percent sign or `read.units.barrier` makes it a share of the spot."""
    quotes, unit = draft.quotes, draft.options.units.barrier
    base = np.where(quotes.known("spot"), quotes["spot"], quotes["forward"])
    for name in filter(quotes.has, BARRIER_FIELDS):
        level, is_marked = quotes[name], quotes.known(f"{name}_scale")
        share = level / np.where(is_marked | (level > _LEAST_PERCENTAGE), 100, 1)
        is_marked |= not unit and is_headed_as_share(quotes.headers.get(name, ""))
        as_share, as_price = (
            _is_near_one(ratio) & ~is_marked for ratio in (share, level / np.where(base > 0, base, 1))
        )
        is_relative = quotes.known("moneyness")
        doubtful = as_share & (base > 0) & (is_relative | ~as_price) & ~np.isclose(share * base, level)
        for row in np.flatnonzero(doubtful)[:1] if not unit else ():
            problem = (
                f"{quotes.where(row)}: beside an underlying at {base[row]:g}, the {name} of {level[row]:g} may be a "
                "share of it"
            )
            if is_relative[row] and not as_price[row]:
                problem += ", as the strike is (if it is a price, say currency instead)"
                draft.notes.stop(quotes.name, problem, "read.units.barrier=moneyness")
            draft.notes.warn(f"{problem}. It is taken as a price; read.units.barrier=currency|moneyness settles that")
        scaled = quotes.known(name) & (is_marked | (unit == "moneyness"))
        if (scaled & ~(base > 0)).any():
            draft.notes.stop(quotes.name, f"a {name} that is a share of the spot needs the spot", "read.spot=PRICE")
        quotes[name] = np.where(scaled, share * base, level)
        quotes.discard(f"{name}_scale")


def _is_near_one(ratio: Floats) -> Bools:
    return (ratio > 1 / _FURTHEST_BARRIER) & (ratio < _FURTHEST_BARRIER)


@step(needs="terms rebate_at_hit")
def check_rebates(draft: Draft) -> None:
    quotes = draft.quotes
    if not quotes.has("rebate_at_hit"):
        return
    at_hit = read_flags(quotes, "rebate_at_hit")
    for row, terms in enumerate(quotes["terms"]):
        if terms.rebate and at_hit[row] == terms.knocks_in:
            kind = "knock-in's rebate paid at the hit" if terms.knocks_in else "knock-out's rebate paid at expiry"
            raise InputError(
                f"{quotes.where(row)}: {quotes.headers['rebate_at_hit']} is {quotes['rebate_at_hit'][row]}, and a "
                f"{kind} is not supported. A knock-out pays it when hit, and a knock-in at expiry"
            )


@step(needs="clock future delivery_date expiry time_to_expiry")
def check_delivery(draft: Draft) -> None:
    """A later delivery has its own forward and discount. Beside an option on a future, it is the future's."""
    quotes, clock = draft.quotes, draft.clock
    rows = np.flatnonzero(quotes.live & quotes.known("delivery_date") & ~draft.future)
    if not rows.size:
        return

    def lag(row: int) -> float:
        expiry, delivery = quotes["expiry"][row], clock.local(quotes["delivery_date"][row]).date()
        if expiry is None and clock.now is None:
            return np.inf
        return (delivery - (expiry.date() if expiry else clock.day_after(quotes["time_to_expiry"][row]))).days

    lags, header = np.array(each(lag, rows)), quotes.headers["delivery_date"]
    for row in rows[lags > _LONGEST_SETTLEMENT][:1]:
        problem = (
            f"{quotes.where(row)}: {header} is {quotes['delivery_date'][row].date()}, but delivery or payment at "
            "another time than the expiry is not supported"
        )
        # Beside an expiry, a maturity may be that of the bond or swap whose forward is given.
        needed = {"forward"} if "maturity" in key_of(header) else {"forward", "discount"}
        if not (draft.to_fit or needed <= quotes.headers.keys()):
            raise InputError(problem)
        draft.notes.warn(f"{problem}; prices hold only if the forward and the discount run to that date")
        return
    if lags.any() and not draft.to_fit:
        draft.notes.warn(f"{header} differs from the expiry, and is ignored: forwards and discounts run to the expiry")


@step(needs="was_typed terms type strike time_to_expiry")
def doubt_sides(draft: Draft) -> None:
    """The side out of the money is a natural default only for a plain option, whose vol is the same on both."""
    quotes = draft.quotes
    untyped = ~draft.was_typed
    for row, terms in enumerate(quotes["terms"]):
        if untyped[row] and not terms.has_vol:
            draft.notes.warn(
                f"{quotes.where(row)}: a barrier or digital option with no type is taken as the side out of the money, "
                f"here a {'call' if quotes['type'][row] else 'put'}; a type column would settle that"
            )
            break
    for row, terms in enumerate(quotes["terms"]):
        (low, high), strike = terms.corridor, quotes["strike"][row]
        is_dead = strike >= high if quotes["type"][row] else strike <= low
        is_watched_at_expiry = not terms.monitor_times or terms.monitor_times[-1] >= quotes["time_to_expiry"][row]
        if is_dead and is_watched_at_expiry and not terms.knocks_in and not terms.rebate:
            hint = " A double no-touch is a digital call struck at its lower barrier" * (terms.payoff == "digital")
            draft.notes.warn(f"{quotes.where(row)}: the option is knocked out wherever it would pay.{hint}".rstrip("."))
            break
