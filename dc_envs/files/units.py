"""Units in a header or given by the user, and the factor to per MWh, kW, kWh, g/kWh, degrees Celsius or requests a second."""

import re
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from dc_envs.files.cells import key, tidy, words

PREFIX = {"": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6}  # to kilo
CENTS = {"ct", "cts", "c", "¢", "cent", "cents", "eurocent", "eurocents", "p", "pence", "øre", "öre", "ore", "rp"}
MONEY = set(
    "$ € £ ¥ 円 eur euro euros usd dollar dollars gbp chf aud cad nzd nok sek dkk pln czk huf jpy inr kr".split()
)
PRICE_WORDS = {"price", "prices", "preis", "prix", "precio", "lmp", "lbmp", "spp", "tariff", "rate"}
UNIT_WORDS = {"unit", "units", "uom", "einheit", "unite", "unité", "unidad"}
GRAMS = {"g": 1.0, "kg": 1e3, "t": 1e6, "lb": 453.592, "lbs": 453.592}


AMOUNTS = ("energy", "count")  # the kinds of unit that give an amount for each interval, and not a rate
JOULES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
JOULE_PREFIXES = {"": "", "kilo": "k", "mega": "M", "giga": "G", "milli": "m", "micro": "u"}
COUNT_WORDS = {"count", "counts", "total", "sum", "invocations", "hits"}
PER_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
WORD_IN_K = re.compile(r"(?i)(peak|rack|bank|network|disk|block|week|link|stack|tank)(?=wh?\b)")  # PeakW is in watts


class Unit(NamedTuple):
    kind: Literal["price", "power", "energy", "carbon", "temperature", "percent", "rate", "count"]
    factor: float
    offset: float = 0.0


DEGREES = {
    "c": Unit("temperature", 1.0),
    "f": Unit("temperature", 5 / 9, -160 / 9),
    "k": Unit("temperature", 1.0, -273.15),
}


def weather_unit(text: str, kinds: Collection[str] | None) -> Unit | None:
    """A temperature's or a humidity's. A bare letter counts only where a temperature is expected."""
    text = key(text.replace("℉", "°F").replace("℃", "°C"))
    if kinds and "percent" in kinds:
        return Unit("percent", 100.0) if "fraction" in text else Unit("percent", 1.0) if "%" in text else None
    if kinds is not None and "temperature" not in kinds:
        return None
    found = re.search(r"(?:[°º]|(?<![a-z])deg(?:rees?)?)[ ._]?([cfk])\b|(c)elsius|(f)ahrenheit|(k)elvin", text)
    if not found and (kinds or re.search("temp|bulb", text)):
        found = re.search(r"(?:^|[ _(\[]|te?mp(?:erature)?)([cfk])[)\]]?$", text)
    return DEGREES[found[found.lastindex or 1]] if found else None


def request_unit(text: str, is_given: bool = False) -> Unit | None:
    """Read a unit of requests. A count is for its interval. In a header, `requests` alone could be either."""
    spaced = key(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text))
    if found := re.search(rf"(?:/ ?|\bper )({'|'.join(PER_SECONDS)})\b", spaced):
        return Unit("rate", 1 / PER_SECONDS[found[1]])
    if found := re.search(r"\b[rq]p([sm])\b", spaced):
        return Unit("rate", 1.0 if found[1] == "s" else 1 / 60)
    is_count = words(text) & (COUNT_WORDS | ({"requests", "jobs"} if is_given else set())) and "rate" not in words(text)
    return Unit("count", 1 / 3600) if is_count else None


def _joules(text: str) -> Unit | None:
    """Read joules by name, or by a symbol that stands alone, in brackets or after `energy_`. Only mJ is a thousandth."""
    text = tidy(text)
    if found := re.search(rf"({'|'.join(JOULE_PREFIXES)})joules?(?![a-z]| ?/|[ _]per)", text.lower()):
        return Unit("energy", JOULES[JOULE_PREFIXES[found[1]]] / 3.6e6)
    if found := re.search(r"(?i)(?:^(?=.?j$)|[(\[]\s*|energy[_ ])([kmguμ]?)j\s*(?:$|[)\]]|_total)", text):
        prefix = found[1].lower().replace("g", "G")
        is_mega = prefix == "m" and "mJ" not in text
        return Unit("energy", JOULES["M" if is_mega else prefix] / 3.6e6)
    return None


def _tokens(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=k[Ww]h?\b)|(?<=[a-z]{4})(?=mw\b)", " ", WORD_IN_K.sub(r"\1 ", text))
    text = re.sub(r"co2[- ]?(eq|e)?", " ", key(re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text)))
    for word, letter in (("kilo", "k"), ("mega", "m"), ("giga", "g"), ("watts?[- ]?hours?", "wh"), ("watts?", "w")):
        text = re.sub(word, letter, text)
    text = re.sub(r"\b([kmg])[ _-]?w[ ·*_-]?h\b", r"\1wh", text)
    text = re.sub(r"\b([km])[ _-]w\b", r"\1w", text)
    text = re.sub(r"(?<=[a-z]{3})(?=[km]wh\b)", " ", text)
    return ["/" if token in ("per", "pro", "je") else token for token in re.findall(r"[^\W_]+|[/$€£¥¢]", text)]


def _is_part(token: str) -> bool:
    return bool(re.fullmatch(r"[kmg]?wh?|/", token)) or token in CENTS or token in MONEY or token in GRAMS


def unit_in_cell(symbol: str) -> Unit:
    """Read a unit as monitoring tools write it after a number, where mW is a milliwatt."""
    if symbol.startswith("m"):
        return Unit("energy" if symbol.endswith("h") else "power", 1e-6)
    return find_unit(symbol) or weather_unit(symbol, None) or Unit("percent", 1.0)


def is_unit(text: str) -> bool:
    """Whether the text is a unit and nothing else."""
    return all(map(_is_part, _tokens(text))) and find_unit(text) is not None


def find_unit(text: str) -> Unit | None:
    if unit := _joules(text):
        return unit
    tokens = _tokens(text)
    for at in reversed(range(len(tokens))):
        after = tokens[at + 1 : at + 3]

        if not (match := re.fullmatch(r"([kmg]?)w(h?)", tokens[at])) or (
            after[:1] == ["/"] and after[1:] in (["m"], ["m2"])
        ):
            continue
        kilo, before = PREFIX[match[1]], [token for token in tokens[:at] if token != "/"]
        if not match[2] or after == ["/", "h"]:
            return Unit("power", kilo)
        if before and before[-1] in GRAMS:
            return Unit("carbon", GRAMS[before[-1]] / kilo)
        if set(before[-2:]) & CENTS:
            return Unit("price", 10 / kilo)
        per = tokens[at - 1 : at] == ["/"] or set(tokens) & (MONEY | PRICE_WORDS)
        return Unit("price", 1000 / kilo) if per else Unit("energy", kilo)
    return None


def units_in_notes(notes: Iterable[str]) -> set[Unit]:
    """The units that title lines and footers state. A quantity such as "Capacity: 500 kW" states none, but a total does."""
    found = set()
    for note in notes:
        if not re.search(r"(?i)\b(total|sum|summe|gesamt)", note):
            note = re.sub(r"(?i)(?<![\w:./-])\d[\d.,]* ?\(?[kmg]?wh?\b|\b[kmg]?wh?\b[)\]:= ]*\d[\d.,]*$", " ", note)
        if re.search(r"\d ?(\S{1,3} ?)/ ?[kKM]Wh", note):  # what the site pays, not what the column holds
            continue
        for part in re.split(r"[,;]| and | und ", note):
            unit = find_unit(part)
            is_initial = unit == Unit("power", PREFIX[""]) and not re.search(
                r"(?i:watt)|[(\[]W[)\]]|(^|in |: ?)W$", part
            )
            if unit and not is_initial:  # a lone W is more often the west
                found.add(unit)
    return found


def is_reactive(text: str) -> bool:
    return bool(re.search(r"(?<![a-z])([km]varh?|varh)(?![a-z])", key(text)))
