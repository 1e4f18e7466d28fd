"""What gives away a contract's term in a column that we do not read: its header, or the words in its cells."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from sv_models.market.files.cells import Cell, text_of
from sv_models.market.files.notation.numbers import any_number
from sv_models.market.files.vocabulary import FLAGS, KINDS, NAMES, SIDES, TERM_FIELDS, key_of, read_header, words_of


@dataclass(frozen=True)
class Sign:
    """The patterns are searched for in words that are joined by single spaces."""

    meaning: str
    header: str
    vague_header: str = ""
    """Headers that market data uses in other senses, so that a fit only warns of them."""
    cell: str = ""
    fields: tuple[str, ...] = ()
    """Our columns for such a term, the usual one first. There are none if we cannot price it."""
    in_a_fit: Literal["refuse", "warn", "pass"] = "refuse"
    neutral: float = 0.0
    """The number that means that the term does not apply."""
    switch: str = ""
    """The headers under which that number, or `false`, surely says so. Under others it may choose another variant."""
    ours: str = ""
    """For a term that has no column, what our contracts do. A column that says the same can be passed over."""


_EXERCISE = Sign(
    "a style of exercise",
    header=r"\b(is ?)?(amer|berm|europ)|exercis|\b(exer|callable|put+able)\b",
    vague_header=r"\b(early|style)\b",
    cell=r"americana?|amer|bermudan?|early exercise",
    fields=("exercise", "is_american", "exercise_dates"),
    switch=r"amer\w*|berm\w*|europ\w*|callable|put+able",
)
_BARRIER = Sign(
    "a barrier",
    header=r"barrier|knock|corridor|rebate|monitoring|\b(up|down) (and )?(in|out)\b|\bd?k[oi]\d?\b",
    vague_header=r"trigger|monitor|observation (dates|freq)|\b([lu]b|barr?)\d?\b|^(h|in out|up down)$"
    r"|^(lower|upper)( (level|bound|limit))?$",
    cell=r"barrier|knock ?(in|out)?|(up|down|double) ?(and )?(in|out)|[ud]and[io]|[dr]k[oi]",
    fields=("barrier", "lower_barrier", "upper_barrier", "barrier_type", "rebate", "monitoring"),
    switch=r"barrier|knock ?(in|out)|k[oi]",
)
_SIGNS = (
    Sign(
        "the currency of a payment",
        header=r"\b(pay ?(out|off|ment)?|settle(ment)?|delivery|rebate|cash|digital) (currency|ccy|cur|asset)\b",
        in_a_fit="pass",
        ours="every amount is paid in the strike's currency",
    ),
    Sign(
        "the time at which a rebate is paid",
        header=r"\b(rebate|pay|paid)\b.*\b(hit|touch|knock|expiry|maturity|end)\b|rebate.*(tim[ei]|defer|immediate)"
        r"|(defer|immediate).*rebate",
        in_a_fit="pass",
        ours="a knock-out pays its rebate when hit, and all else is paid at expiry",
    ),
    _EXERCISE,
    _BARRIER,
    Sign(
        "a payoff",
        header=r"digital|binary|pay ?off|pay ?out|or ?nothing",
        vague_header=r"^cash( amount)?$",
        cell=r"digital|binary|cash ?or ?nothing",
        fields=("payoff", "is_digital", "payout"),
        switch=r"digital|binary",
    ),
    Sign(
        "an average or an extreme of the path",
        header=r"asian|averaging|look ?back|fixings|\b(average|avg) (strike|rate|type|start|end|date|from|freq)",
        vague_header=r"fixing|^(average|avg|s ?min|s ?max)$|\brunning (min|max)",
        cell=r"asian|averaging|average (price|rate|strike)|arithmetic|geometric|look ?back|floating strike",
        switch=r"asian|averaging|look ?back",
    ),
    Sign(
        "a forward start",
        header=r"(forward|fwd) ?start|cliquet|ratchet|strike (date|set)",
        vague_header=r"\breset|^(t ?start|start( time| date)?|time to start)$",
        cell=r"(forward|fwd) ?start(ing)?|cliquet|ratchet",
        switch=r"(forward|fwd) ?start(ing)?|cliquet|ratchet",
    ),
    Sign(
        "a second strike, expiry or underlying",
        header=r"capped|basket|rainbow|\b(second|upper|lower|high|low|short|long) strike|strike (upper|lower|high|low)",
        vague_header=r"\b(strike|k|expiry|maturity|spot|s|underlying|asset) ?[2-4b]\b"
        r"|^(cap|floor)( level| strike| price)?$|^(legs?|width|spread width|correlation|corr)$",
        cell=r"straddle|strangle|butterfly|condor|collar|risk reversal|(call|put|bull|bear|calendar) spread|basket"
        r"|rainbow|(best|worst) of|capped",
        switch=r"capped|basket|rainbow",
    ),
    Sign(
        "an exotic feature",
        header=r"quanto|chooser|\bcompo(und)?\b|(one|no) ?touch|parisian|auto ?call|exotic|accrual|shout",
        vague_header=r"touch|^(power|exponent|gap)$",
        cell=r"quanto|chooser|compound|(one|no) ?touch|dnt|parisian|auto ?call(able)?|exotic|range accrual|shout"
        r"|(power|gap) (call|put|option)|asset ?or ?nothing|(variance|var|vol|volatility) swap|accumulator",
        switch=r"quanto|chooser|compound|(one|no) ?touch|parisian|auto ?call(able)?|exotic|shout",
    ),
    Sign(
        "the size of a contract, though prices are per unit",
        header=r"notional|nominal|multiplier|participation|gearing|leverage|\bmult\b|(contract|lot) ?size|point value"
        r"|^(conversion )?ratio$",
        in_a_fit="pass",
        neutral=1.0,
        switch=".*",
    ),
    Sign(
        "a payment at another time or in another currency",
        header=r"\b(pay|payment|settlement|settle|delivery) (lag|delay|days|time)|\b(pay|payment) date"
        r"|^fx( rate)?$",
        in_a_fit="pass",
        switch=r".*(lag|delay|days)",
    ),
    Sign(
        "an underlying future",
        header=r"\b(on ?|is ?)?fut(ures?)?\b",
        cell=r"futures?|fop",
        fields=("underlying_type", "forward"),
        switch=r"fut(ures?)?",
        in_a_fit="pass",
    ),
    Sign(
        "a part of the carry (cash dividends go in read.dividends)",
        header=r"dividend|\b(divs?|dvd|borrow|repo|carry|yield|foreign|domestic|rd|compounding|convenience)\b",
        fields=("dividend_yield", "rate"),
        switch=r"((cash|discrete) )?(dividends?|divs?|dvd|borrow|repo|convenience)( (amount|rate|yield|cost|spread))?",
        in_a_fit="warn",
    ),
)

_HARMLESS = frozenset(
    words_of(
        """volume vol oi open openinterest interest int high low close last prev previous change chg chng net pct
        percent size qty bid ask mid price px sale trade trades traded tick vwap spread turnover count total
        in the money itm distance delta gamma theta vega rho vanna volga charm iv imp implied volatility model market
        theo theoretical error std resolved value pv pnl intrinsic extrinsic id no number ref reference unnamed index
        row name label note notes comment comments remark remarks description desc book desk trader portfolio account
        client counterparty exchange source code symbol ticker isin cusip alias optionalias optionext aka flags currency
        ccy usd eur quote date time timestamp updated hours unix eod underlying option contract instrument strike expire
        call put calls puts c p t"""
    )
)
_ONLY_AFTER = {
    **dict.fromkeys(
        ("date", "time"), frozenset(words_of("trade traded quote last sale updated expire unix hours eod"))
    ),
    **dict.fromkeys(("currency", "ccy"), frozenset(words_of("quote contract option instrument code"))),
}
"""A date or a currency is harmless only as that of a trade or a quote: `call date` and `strike currency` are terms."""
_SWITCH_WORDS = frozenset(words_of("is has on flag option style"))
_FILLERS = frozenset(words_of("call put calls puts c p option options opt style european vanilla double and on cash"))
_PLAIN = frozenset(words_of("option options opt vanilla plain"))
_NEUTRAL = frozenset(words_of("none vanilla plain european eu e regular standard continuous spot"))
_CODES = {"a": _EXERCISE, **dict.fromkeys(words_of("uo ui do di ko ki uoc uop uic uip doc dop dic dip"), _BARRIER)}
_TERMS = (*TERM_FIELDS, "rebate_at_hit", "delivery_date")
_NO_TERMS = {name for field, names in NAMES.items() if field not in _TERMS for name in names if "fut" not in name}


def is_harmless(header: Cell, held: set[str]) -> bool:
    """Whether it names a market's statistics, a Greek, a label, or something that another column has supplied.

    `held` are the kinds of its cells, by which a `settlement` of AM is not a price.
    """
    name, words = read_header(header)[0], set(words_of(re.sub(r"\d", " ", text_of(header))))
    if name in _NO_TERMS and any(name in NAMES[field] and not held.isdisjoint(KINDS[field]) for field in NAMES):
        return True
    return words <= _HARMLESS and all(words - _ONLY_AFTER.keys() <= _ONLY_AFTER[w] for w in words & _ONLY_AFTER.keys())


def is_currency(header: Cell) -> bool:
    return not {"currency", "ccy"}.isdisjoint(words_of(text_of(header)))


def is_switch(header: Cell, sign: Sign) -> bool:
    """Whether the header is no more than the term's name, as `is_asian` is and `asian_in` is not."""
    text = " ".join(word for word in words_of(text_of(header)) if word not in _SWITCH_WORDS)
    return bool(sign.switch and re.fullmatch(f"(is ?)?({sign.switch})", text))


def sign_in_header(header: Cell) -> Sign | None:
    if read_header(header)[0] in _NO_TERMS:
        return None
    text = " ".join(words_of(text_of(header)))
    plain = (sign for sign in _SIGNS if re.search(sign.header, text))
    vague = (replace(sign, in_a_fit="warn") for sign in _SIGNS if re.search(sign.vague_header or "(?!)", text))
    return next(plain, None) or next(vague, None)


def is_neutral(header: Cell, cell: Cell, sign: Sign) -> bool:
    """Whether a cell says that the term does not apply, as `false` does under `asian`."""
    if sign.ours:
        return False
    number = any_number(cell)
    says_no = not FLAGS.get(key_of(cell), True) if number is None else number == sign.neutral
    if "europ" in key_of(header) and (number is not None or key_of(cell) in FLAGS):
        return not says_no
    return says_no or is_neutral_word(cell)


def is_neutral_word(cell: Cell) -> bool:
    return key_of(cell) in _NEUTRAL


def signs_in_cell(cell: Cell) -> tuple[list[Sign], bool]:
    """The terms that a cell mentions, and whether it says nothing else, as `Asian put` and not `Asian Paints` does."""
    text, found = " ".join(words_of(text_of(cell)[:200])), []
    for sign in _SIGNS:
        if sign.cell:
            text, count = re.subn(rf"\b({sign.cell})\b", "", text)
            found += [sign] * (count > 0)
    return found, all(word in _FILLERS or word.isdigit() for word in text.split())


def plain_side(cell: Cell) -> str:
    """The side in a cell that says nothing else, as `Vanilla call option` does."""
    words = words_of(text_of(cell)[:200])
    sides = {SIDES[word] for word in words if word in SIDES}
    return sides.pop() if len(sides) == 1 and all(word in SIDES or word in _PLAIN for word in words) else ""


def sign_in_codes(cells: list[Cell]) -> Sign | None:
    """A column of nothing but codes such as A and E, or UO and DI. One code alone could be a ticker or a grade."""
    keys = set(map(key_of, cells))
    signs = {_CODES.get(key) for key in keys - _NEUTRAL}
    return signs.pop() if len(signs) == 1 and (len(keys) > 1 or not keys & {"a", "ko"}) else None
