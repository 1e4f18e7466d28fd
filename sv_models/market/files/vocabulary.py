"""What columns are called. To teach the reader another header, add it here, in lower case and without punctuation."""

import re
from collections.abc import Iterable
from functools import lru_cache

from sv_models.market.files.cells import Cell, text_of

# Each field has the kinds of cell that it can hold, and its other names from the most trusted to the least.
_FIELDS = {
    "symbol": (
        "symbol",
        "optionsymbol contractsymbol instrumentname optionroot contractname contract calls puts option",
    ),
    "underlying": (
        "text",
        "underlyingsymbol underlyingticker ticker actsymbol stocksymbol tckrsymb symbol undsymbol basecurrency "
        "underlyingassetticker currencypair ccypair pair",
    ),
    "root": ("text", "optionroot rootsymbol tradingclass"),
    "type": (
        "side",
        "optiontype cpflag callput putcall putcallind right cp pc opttype optiontyp optntp flag side kind iscall "
        "contracttype typ",
    ),
    "strike": ("number", "strikeprice strikes strikepr strkpric strikepx exerciseprice k basispreis implstrike"),
    "moneyness": ("number", "relativestrike strikepct"),
    "expiry": (
        "date",
        "expirydatetime expirationtimestamp expiration expirationdate expirydate exdate expdate expiredate expirdate "
        "expirydt xprydt optionexpiration maturitydate maturity expires exp lasttradedateorcontractmonth verfall",
    ),
    "time_to_expiry": (
        "number tenor",
        "timetomaturity timetoexpiration yearstoexpiry yearstomaturity texp ttm tte tau yte t years yearfraction "
        "daystoexpiry daystoexpiration daystomaturity dte days maturity tenor term expiry expiration maturities "
        "expirytime",
    ),
    "quote_date": (
        "date",
        "quotedatetime quotereadtime datadate tradedate traddt valuationdate pricingdate asofdate asof actdate "
        "snapshottime snapshotdate date timestamp datetime quotetime quoteunixtime tdate creationtimestamp "
        "pricedate businessdate observationdate tsrecv handelstag valuedate quotetimeinlong",
    ),
    "delivery_date": ("date", "delivery settlementdate settledate valuedate maturitydate maturity"),
    "spot": (
        "number",
        "spotprice indexprice estimateddeliveryprice underlyinglast activeunderlyingprice1545 activeunderlyingprice "
        "underlyingprice underlyingclose underlyingvalue undrlygpric stockprice stkpx undprice stockpriceforiv "
        "underlyingassetprice optundlpx indexlevel s0 s underlying",
    ),
    "spot_bid": ("number", "underlyingbid1545 underlyingbid underlyingbideod"),
    "spot_ask": ("number", "underlyingask1545 underlyingask underlyingaskeod"),
    "forward": (
        "number",
        "forwardprice fwd implfwd impliedforward futuresprice futureprice future fwdprice f futures futprice futurespx",
    ),
    "forward_points": ("number", "fwdpoints fwdpts forwardpts swappoints swappts"),
    "discount": ("number", "discountfactor df"),
    "rate": ("number", "riskfreerate riskfree interestrate zerorate rates rf r"),
    "dividend_yield": ("number", "divyield divyld dividendrate implyld impliedyield yieldrate q"),
    "bid": (
        "number",
        "bid1545 bestbid bidprice bidpx bestbidprice pxbid pricebid bideod closebid bidpx00 bid1price geld",
    ),
    "ask": (
        "number",
        "ask1545 bestoffer bestask askprice askpx bestaskprice pxask priceask offer askeod closeask askpx00 "
        "ask1price brief",
    ),
    "price": (
        "number",
        "mid midprice midpoint pxmid mark markprice optionprice marketprice premium settlement settlementprice settle "
        "settlepr sttlmpric",
    ),
    "last": ("number", "lastprice lastsale latest ltp pxlast close closeprice clspric"),
    "implied_vol": (
        "number",
        "impliedvolatility iv implvolatility implvol impvol marketiv midiv ivmid ivmean markiv midvol ivm ivolmid "
        "impliedvolatility1545 volatility sigma vol",
    ),
    "bid_vol": ("number", "bidiv ivbid volbid bidimpliedvol"),
    "ask_vol": ("number", "askiv ivask volask askimpliedvol"),
    "weight": ("number", "weights"),
    "am_settlement": ("number", ""),
    "is_adjusted": ("any", "ssflag nonstandard"),
    "pillar": ("any", ""),
    "exercise": ("any", "exercisestyle exercisetype optionstyle style"),
    "is_american": ("any", "american americanflag americanstyle americanexercise earlyexercise"),
    "exercise_dates": ("any", "exercisetimes"),
    "payoff": ("any", "payofftype"),
    "is_digital": ("any", "isbinary digital binary"),
    "payout": ("any", "digitalpayout cashpayout payoutamount"),
    "barrier": ("any", "barrierlevel"),
    "lower_barrier": ("any", "barrierlower lowerbarrierlevel lowbarrier barrierlow barrierlo downbarrier barrierdown"),
    "upper_barrier": ("any", "barrierupper upperbarrierlevel highbarrier barrierhigh barrierhi upbarrier barrierup"),
    "barrier_type": ("any", "barrierkind knocktype"),
    "rebate": ("any", ""),
    "rebate_at_hit": ("any", "rebateonhit payathit payrebateathit rebatepaidathit"),
    "monitoring": ("any", "monitoringdates"),
    "underlying_type": ("any", "underlyingkind"),
}
_CHINESE = {
    "symbol": "合约交易代码 交易代码 合约代码 期权代码 合约名称 合约",
    "underlying": "标的代码 标的证券代码 标的",
    "type": "期权类型 认购认沽 合约类型 看涨看跌 类型 買賣權",
    "strike": "行权价 行权价格 执行价 执行价格 履约价 履約價",
    "expiry": "到期日 到期日期 期权行权日 行权日 最后交易日",
    "quote_date": "交易日期 交易日 日期",
    "spot": "标的价格 标的收盘价 标的最新价",
    "bid": "买价 买一价 买入价 申买价",
    "ask": "卖价 卖一价 卖出价 申卖价",
    "price": "结算价 今结算 今结算价 結算價",
    "last": "最新价 收盘价 今收盘 收盤價",
    "implied_vol": "隐含波动率",
}
KINDS = {field: kinds.split() for field, (kinds, _) in _FIELDS.items()}
NAMES = {
    field: [field.replace("_", ""), *names.split(), *_CHINESE.get(field, "").split()]
    for field, (_, names) in _FIELDS.items()
}
QUOTE_FIELDS = ("bid", "ask", "price", "last", "implied_vol", "bid_vol", "ask_vol")
BARRIER_FIELDS = ("barrier", "lower_barrier", "upper_barrier")
TERM_FIELDS = (
    *("exercise", "exercise_dates", "payoff", "payout", *BARRIER_FIELDS, "barrier_type", "rebate", "monitoring"),
    *("is_american", "is_digital", "underlying_type"),
)
FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "y", "x", "ja", "wahr", "oui", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "f", "no", "n", "nein", "falsch", "non", "faux", "falso"), False),
}
SIDES = {
    **dict.fromkeys(
        ("call", "calls", "c", "ce", "认购", "認購", "认购期权", "看涨", "看涨期权", "买权", "買權"), "call"
    ),
    **dict.fromkeys(("put", "puts", "p", "pe", "认沽", "認沽", "认沽期权", "看跌", "看跌期权", "卖权", "賣權"), "put"),
}

_KNOWN = {name for names in NAMES.values() for name in names}
_ALSO_VALUES = ("american", "digital", "binary")
_SHORT = {"prc": "price", "px": "price", "volt": "vol", "dt": "date", "expir": "expiry", "cf": "", "ind": ""}
"""What a word in a header stands for, where the header is not known as it is."""
_UNITS = ("pct", "percent", "days", "years", "yrs", "usd", "eur", "in")


def is_whole_word(side: str) -> bool:
    """Whether a name of a side is more than initials, which could as well be a ticker or part of another word."""
    return len(side) > 2 or not side.isascii()


def words_of(text: str) -> list[str]:
    """In lower case, split at punctuation and at the humps of camel case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


@lru_cache(maxsize=4_096)
def key_of(cell: Cell) -> str:
    """A header or keyword without case, spaces or punctuation."""
    return "".join(words_of(text_of(cell)))


@lru_cache(maxsize=4_096)
def read_header(cell: Cell) -> tuple[str, str]:
    """A header's name as the vocabulary has it, and the side (call, put or none) that it belongs to."""
    text = re.sub(r"\.\d$", "", text_of(cell)[:100])  # pandas numbers a repeated header
    whole = words_of(text)
    if "".join(whole).isdigit():
        return "".join(whole), ""
    bare = words_of(re.sub(r"(?<=\S)\s*[(\[].*", "", text))
    # Flattened JSON puts a path before the name, as in details.strike_price. The underlying's bid is not the option's.
    path, _, leaf = text.rpartition(".")
    nested = (
        words_of(leaf) if re.fullmatch(r"[a-z_.]+", path) and not re.search("under|stock|call|put", path) else whole
    )
    spelt_out = [_SHORT.get(word, word) for word in bare]
    for words in (whole, bare, [word for word in bare if word not in _UNITS], nested, spelt_out):
        name = "".join(words)
        if name in _KNOWN:
            return name, ""
        for word, side in SIDES.items():
            # One letter marks a side only as a word of its own.
            if is_whole_word(word) or word in words:
                for rest in (name.removeprefix(word), name.removesuffix(word)):
                    if rest in _KNOWN and rest != "date":  # a call date is a term
                        return rest, side
    return ("price", SIDES[key]) if (key := "".join(whole)) in ("call", "put", "c", "p") else (key, "")


def is_headed_as_share(header: str) -> bool:
    """As in `Strike (%)` and `Barrier, % of spot`. In a corner such as `Strike / Vol (%)`, it is the cells'."""
    return (
        bool(re.fullmatch(r"(?i)[^/\\|]*(%|(?<![a-z])(pct|percent))[^/\\|]*", header)) and "vol" not in header.lower()
    )


def count_known(row: Iterable[Cell]) -> int:
    """How much a row looks like a header."""
    return sum(name in _KNOWN and name not in _ALSO_VALUES for name, _ in map(read_header, row))
