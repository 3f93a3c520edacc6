"""Currency signs and codes, and the check that a market has only one."""

import re
from dataclasses import dataclass

import numpy as np

from mechanisms.core.errors import RequestError, quoted
from mechanisms.tables.sheet import Sheet

_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU BRL DOP",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "S$": "SGD",
    "HK$": "HKD",
    "NT$": "TWD",
    "MX$": "MXN",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP EGP",
    "¥": "JPY CNY",
    "￥": "JPY CNY",
    "JP¥": "JPY",
    "CN¥": "CNY",
    "円": "JPY",
    "元": "CNY TWD",
    "RMB": "CNY",
    "₹": "INR",
    "RS": "INR PKR LKR NPR",
    "₩": "KRW",
    "원": "KRW",
    "₽": "RUB",
    "РУБ": "RUB",
    "₴": "UAH",
    "₺": "TRY",
    "TL": "TRY",
    "₪": "ILS",
    "₫": "VND",
    "₱": "PHP",
    "₦": "NGN",
    "₸": "KZT",
    "฿": "THB",
    "KR": "SEK NOK DKK ISK",
    "FR": "CHF",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "FT": "HUF",
    "LEI": "RON",
    "RP": "IDR",
    "RM": "MYR",
}
_WITHOUT_SIGNS = (
    "AED AMD AZN BAM BDT BGN BHD BOB BYN CRC DZD ETB GEL GHS GTQ HNL IQD JMD JOD KES KHR KWD LBP MAD MDL MKD MMK MNT "
    "MOP MUR NIO OMR PAB PEN PYG QAR RSD SAR TND TZS UGX UZS VES XAF XOF ZAR ZMW"
)
CODES = frozenset(" ".join([*_SIGNS.values(), _WITHOUT_SIGNS]).split())

# Away from a number that is read, letters such as FR and KR are more likely a country.
_PLAIN = "|".join(map(re.escape, [*CODES, *(sign for sign in _SIGNS if not (sign.isascii() and sign.isalpha()))]))
_DIGITS = r"-?\d[\d.,'\pZ]*"
_AMOUNT = rf"^(auto: ?)?-?(({_PLAIN})\pZ?({_DIGITS})?|{_DIGITS}({_PLAIN}))$"
_NOTHING = "^(#?n/?a|nan|none|null|unknown)$"
_CURRENCY_HEADER = re.compile("currenc|währung|devise|moneda|moeda|valuta|ccy", re.IGNORECASE)


def codes_of(sign: str) -> frozenset[str]:
    """The currencies that a sign or code can stand for. Other text has none."""
    sign = sign.upper().removesuffix(".")
    return frozenset(_SIGNS[sign].split()) if sign in _SIGNS else CODES & {sign}


@dataclass(frozen=True)
class Mention:
    """The first cell of a column that names a currency, or the header if `row` is None."""

    sign: str
    sheet: Sheet
    row: int | None
    column: int

    @property
    def rows(self) -> list[int]:
        return [] if self.row is None else [self.row]


def mentions_in(sheet: Sheet, column: int) -> list[Mention]:
    """The currencies in a column that is otherwise unused: one of amounts, or of currencies alone."""
    cells = sheet.columns[column]
    if not cells.is_text:
        return []
    named = cells.matching(_AMOUNT)
    if _CURRENCY_HEADER.search(sheet.headers[column]):
        named |= cells.matching("^[a-z]{3}$") & ~cells.matching(_NOTHING)
        # Names such as "Euro" cannot be matched to signs, but they can be told from each other.
        words = cells.matching(r"^\pL[\pL .]+$") & ~cells.matching(_NOTHING)
        if len(np.unique(cells.coded[0][words])) > 1:
            named |= words
    elif named.any() and (cells.matching(r"\pL") & ~named & ~cells.matching(_NOTHING)).any():
        return []
    if not len(rows := np.flatnonzero(named)):
        return []
    codes, names = cells.coded
    distinct, first = np.unique(codes[rows], return_index=True)
    signs: dict[str, int] = {}
    for text, row in zip(names.take(distinct).to_pylist(), rows[first].tolist(), strict=True):
        signs.setdefault(re.sub(r"(?i)^auto:|[\d\s.,'-]", "", text), row)
    return [Mention(sign, sheet, row, column) for sign, row in signs.items()]


def may_name_currencies(sheet: Sheet, column: int) -> bool:
    """Whether a column's later rows may, to judge by its name and its first rows."""
    return bool(_CURRENCY_HEADER.search(sheet.headers[column]) or mentions_in(sheet, column))


def second_currency(mentions: list[Mention]) -> RequestError | None:
    """The refusal of the first that is not the currency of an earlier one."""
    seen: dict[frozenset[str], Mention] = {}
    for mention in mentions:
        codes = codes_of(mention.sign) or frozenset([mention.sign.upper()])
        for other in (other for its_codes, other in seen.items() if not codes & its_codes):
            place = f"{other.sheet.source.name}, {other.sheet.place(*other.rows, column=other.column)}"
            msg = (
                f"The currency is {quoted(mention.sign)} here, but {quoted(other.sign)} in {place}. A market has one "
                "currency: convert the amounts, or keep the rows of one with `where`."
            )
            return mention.sheet.refusal("currencies", msg, *mention.rows, column=mention.column)
        seen.setdefault(codes, mention)
    return None
