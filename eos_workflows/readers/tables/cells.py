"""One cell as a number."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_LONGEST_NUMBER = 80
_PLAIN_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("\u200b\u200e\u200f\u2060\u202a\u202c", None)
)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\d[\d.,]*|[.,]\d+)(?: ?\((?P<esd>\d+(?:\.\d+)?)\))?"
    r"(?:[ed](?P<exponent>[-+]?\d{1,3}))?(?P<percent> ?%)?",
    re.I | re.A,
)
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_MISSING = re.compile(r"[-+]?(nan|inf|infinity)|#?n/?a|none|null|[-*?]*|#[a-z/0]+[!?]", re.I)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


class Number(NamedTuple):
    value: float
    sigma: float | None = None
    """From 112.981(2) or 112.981 ± 0.002."""
    mark: str = ""
    """The decimal mark, if there is one."""
    may_be_thousands: bool = False
    """As in 1,234, where only the rest of the table can tell."""
    percent: bool = False


@lru_cache(maxsize=1 << 16)
def parse_number(cell: str) -> Number | None:
    """Return a finite number in any usual notation, or None."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_PLAIN_SIGNS)
    # Spreadsheets keep a number as text behind an apostrophe or as ="...".
    text = text.strip(" \t\"'=$")
    if accounting := _ACCOUNTING.fullmatch(text):
        text = f"-{accounting[1] or accounting[2]}"
    value, _, sigma = text.replace("+/-", "±").replace("+-", "±").partition("±")
    number = _plain_number(value.strip())
    if number and sigma:
        error = _plain_number(sigma.strip())
        return error and number._replace(sigma=error.value)
    return number


def is_missing(cell: str) -> bool:
    """Return whether the cell is one of the usual stand-ins for a number that is not there."""
    return bool(_MISSING.fullmatch(cell.translate(_PLAIN_SIGNS)))


def _plain_number(text: str) -> Number | None:
    if re.match(r"[-+]?\d{1,3}([ '’]\d{3})+($|[.,])", text):
        text = re.sub("[ '’]", "", text)
    if not (match := _NUMBER.fullmatch(text)):
        return None
    digits = match["digits"]
    mark = max(".,", key=digits.rfind) if not digits.isdigit() else ""
    whole, _, fraction = digits.rpartition(mark) if mark else (digits, "", "")
    grouped = bool(whole) and not whole.isdigit()
    if grouped and not (fraction and _GROUPED["." if mark == "," else ","].fullmatch(whole)):
        return None
    power = int(match["exponent"] or 0)
    value = float(f"{match['sign']}0{re.sub('[.,]', '', whole)}.{fraction}0e{power}")
    if not math.isfinite(value):
        return None
    sigma = None
    if esd := match["esd"]:
        sigma = float(f"{esd}e{power if '.' in esd else power - len(fraction)}")
    ambiguous = bool(mark and not match["exponent"] and _GROUPED[mark].fullmatch(digits))
    return Number(value, sigma, mark if fraction else "", ambiguous, bool(match["percent"]))
