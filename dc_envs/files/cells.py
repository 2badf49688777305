"""What a cell looks like: a date, a time of day, a number, or nothing."""

import re
import unicodedata
from typing import Any

_MONTH_NAMES = "jan|jän feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("|")}
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_YEAR = r"(?:[-/., ]+(?:\d{4}|\d{2}(?![:\d])))?"
_DATE = (
    rf"(?:[a-z]{{2,9}}\.?,? )?(?:\d{{1,4}}[-/.] ?\d{{1,2}}[-/.] ?\d{{1,4}}|\d{{1,2}}[-/]\d{{1,2}}|\d{{1,2}}\.\d{{1,2}}\."
    rf"|{_DAY}[-/. ]*{_MONTH}{_YEAR}|{_MONTH}[-/. ]*{_DAY}{_YEAR}|\d{{4}}[-/. ]{_MONTH}[-/. ]\d{{1,2}}|\d{{8}}(?=[ t]\d))"
)
ZONE = r"(?:z|[a-z]{2,5}|(?:utc|gmt)? ?[-+]\d{1,2}(?::?\d{2})?)"
TIME = re.compile(
    rf"(\d{{1,2}}):(\d{{2}})(?::(\d{{2}}(?:[.,]\d+)?))? ?([ap]\.?m\.?)? ?(?:uhr|h\b)?\(?({ZONE})?\)?(?:\[[\w/+-]+\])?",
    re.I,
)
DATE = re.compile(_DATE, re.I)
DATE_TIME = re.compile(rf"{_DATE}(?:[ ,t_-]+\d{{1,2}}:\d{{2}}[^;,\t|]*(?:,\d+)?)", re.I)
SPAN = re.compile(r"\s+(?:[-–—]|to|bis)\s+|(?<=:\d\d)[–—]|(?<=[\dZ])/(?=\d{4}-)")  # between an interval's two ends
CLOCK = re.compile(r"\d{1,2}:\d{2}[^;,\t|]*")
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹]|(?:EUR|USD|GBP|CHF|AUD|CAD|NOK|SEK|DKK|PLN|JPY|kr\.?|zł))"
DECORATION = re.compile(rf"{_CURRENCY}|[\s'’]", re.I)
NUMBER = re.compile(r"[-+(]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?[-)]?", re.I)
PLAIN_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
QUANTITY = re.compile(r"(.*\d)\s*([mkKMG]?Wh?|°[CF]|%)")  # a number with its own unit
PVGIS_STAMP = re.compile(r"\d{8}:\d{4}")
_BETWEEN_WORDS = re.compile(
    r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z]{2})|(?<=[A-Z]{3})(?=[A-Z][a-z]{2})|(?i:(?<=[a-z]{4})(?=(?:utc|gmt)\b))"
)
MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "n/e", "n.a.", "nan", "nat", "null", "none", "#n/a", "<na>"}


def tidy(cell: Any) -> str:
    """A cell as text, without the odd spaces, marks and minus signs that copying leaves."""
    text = str(cell)
    if not text.isascii():
        text = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", text)).replace("−", "-")
    text = " ".join(text.split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def key(name: Any) -> str:
    """Return what must be equal for two names to be the same."""
    return tidy(name).casefold()


def words(name: str) -> set[str]:
    """Return a name's words in lower case, also where they are run together, as in HourUTC."""
    return set(re.findall(r"[^\W\d_]+", key(_BETWEEN_WORDS.sub(" ", name))))


def bare_number(text: str) -> str:
    return re.sub(r"^–(?=\d)", "-", DECORATION.sub("", text))


def is_quantity(text: str) -> bool:
    return bool((found := QUANTITY.fullmatch(text)) and NUMBER.fullmatch(bare_number(found[1])))


def kind(cell: Any) -> str:
    """One of missing, date_time, date, clock, number and text."""
    if PLAIN_NUMBER.fullmatch(str(cell)):
        return "number"
    if PVGIS_STAMP.fullmatch(str(cell)):
        return "date_time"
    if re.search(r"[\t;|]", str(cell).strip()):  # a row that was cut at the wrong separator
        return "text"
    text = tidy(cell)[:200]
    if text.lower() in MISSING:
        return "missing"
    start = SPAN.split(text)[0].lstrip("'")
    for name, pattern in (("date_time", DATE_TIME), ("date", DATE), ("clock", CLOCK)):
        if pattern.fullmatch(start) and not re.fullmatch(r"[1-9]\d{0,2}(\.\d{3}){2}", start):
            return name
    return "number" if NUMBER.fullmatch(bare_number(text)) or is_quantity(text) else "text"
