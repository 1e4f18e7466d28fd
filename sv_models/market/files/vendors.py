"""What a vendor's files take for granted. Each is recognised by headers that only it uses."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from sv_models.market.exchange_clock import Venue
from sv_models.market.exchanges import CHINA, CRYPTO, INDIA, UNITED_STATES
from sv_models.market.files.cells import Cell
from sv_models.market.files.vocabulary import key_of


@dataclass(frozen=True)
class Vendor:
    name: str
    signature: str
    venue: Venue | None = None
    expiry_in_name: bool = False
    strikes_in_thousandths: bool = False
    columns: dict[str, str] = field(default_factory=dict)
    """The headers that it uses in a sense of its own."""


BARCHART = Vendor("Barchart", "strike moneyness openint type", UNITED_STATES)
VENDORS = (
    Vendor("CBOE delayed quotes", "calls puts lastsale", UNITED_STATES),
    Vendor("CBOE DataShop", "bid1545 ask1545", UNITED_STATES),
    Vendor("CBOE DataShop", "underlyingsymbol quotedatetime root", UNITED_STATES),
    Vendor("OptionMetrics", "exdate cpflag strikeprice", UNITED_STATES, strikes_in_thousandths=True),
    Vendor("OptionsDX", "underlyinglast cbid pbid", UNITED_STATES),
    Vendor("ORATS", "stkpx cbidpx pbidpx", UNITED_STATES),
    Vendor("historicaloptiondata", "underlyinglast optionroot", UNITED_STATES),
    Vendor("historicaloptiondata", "underlyingsymbol underlyingprice datadate", UNITED_STATES),
    Vendor("yfinance", "contractsymbol lasttradedate", UNITED_STATES),
    BARCHART,
    Vendor("thinkorswim", "exp strike bx ax", UNITED_STATES),
    Vendor("Deribit", "instrumentname markprice", CRYPTO),
    Vendor("NSE", "chnginoi ltp", INDIA, expiry_in_name=True),
    Vendor("NSE", "changeinopeninterest underlyingvalue", INDIA),
    Vendor("NSE", "strikepr optiontyp", INDIA),
    Vendor("Wind", "uscode lasttradedate", CHINA, columns={"expiry": "last_tradedate", "underlying": "us_code"}),
    Vendor("Bloomberg", "actdate implfwd"),
)


def find_vendor(header: Iterable[Cell]) -> Vendor | None:
    keys = set(map(key_of, header))
    return next((vendor for vendor in VENDORS if keys.issuperset(vendor.signature.split())), None)
