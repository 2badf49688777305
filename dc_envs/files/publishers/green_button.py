"""Green Button XML, by NAESB's ESPI standard: an Atom feed whose entries point to each other by their links.

A block of readings belongs to a MeterReading, and that to a ReadingType, which has the unit. Starts are Unix times.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from dc_envs.errors import InputError
from dc_envs.files.files import check_size
from dc_envs.files.table import Table

UNITS = {"72": "kWh", "38": "kW"}  # from Wh and W
ELECTRICITY = ("", "0", "1", "2")  # commodities: unstated, or metered on either side of the transformer
REGISTERS = ("1", "2", "3", "9")  # behaviours of accumulation: running totals
DIRECTIONS = {"1": "delivered", "4": "net", "19": "received"}
TAGS_A_ROW = 6  # the fewest that a reading has


@dataclass
class Entry:
    links: dict[str, list[str]] = field(default_factory=dict)  # by their relation
    reading_type: dict[str, str] | None = None
    readings: list[tuple[int, int, float]] = field(default_factory=list)  # starts, durations and values


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _texts(element: Element) -> dict[str, str]:
    return {_tag(inner): (inner.text or "").strip() for inner in element.iter()}


def _entries(text: str) -> Iterator[Entry]:
    entry = Entry()
    for _, element in iterparse(io.StringIO(text), forbid_entities=True, forbid_external=True):
        tag = _tag(element)
        if tag == "IntervalReading":
            texts = _texts(element)
            entry.readings.append(
                (int(texts["start"]), int(texts.get("duration") or 0), float(texts.get("value") or "nan"))
            )
            element.clear()
        elif tag == "ReadingType":
            entry.reading_type = {_tag(inner): (inner.text or "").strip() for inner in element}
        elif tag == "link":
            entry.links.setdefault(element.get("rel", ""), []).append(element.get("href", "").rstrip("/"))
        elif tag == "entry":
            yield entry
            entry = Entry()
            element.clear()
    yield entry


def _types_of_blocks(entries: list[Entry]) -> dict[str, dict[str, str]]:
    """Return the reading types by the address that a MeterReading gives for its blocks."""
    types = {
        href: entry.reading_type for entry in entries if entry.reading_type for href in entry.links.get("self", [])
    }
    found: dict[str, dict[str, str]] = {}
    for entry in entries:
        related = entry.links.get("related", [])
        for own in [types[href] for href in related if href in types][:1]:
            found |= dict.fromkeys([*related, *(f"{href}/IntervalBlock" for href in entry.links.get("self", []))], own)
    return found


def _frames(source: str, entries: list[Entry]) -> Iterator[pd.DataFrame]:
    by_address, types = _types_of_blocks(entries), [entry.reading_type for entry in entries if entry.reading_type]
    only = types[0] if types and all(own == types[0] for own in types) else None
    for entry in (entry for entry in entries if entry.readings):
        addresses = [*entry.links.get("up", []), *(href.rpartition("/")[0] for href in entry.links.get("self", [])), ""]
        own = next((by_address[address] for address in addresses if address in by_address), only)
        if own is None:
            raise InputError(f"{source} does not say which ReadingType its readings have, so their unit is unknown.")
        if own.get("uom") in UNITS and own.get("commodity", "") in ELECTRICITY:
            starts, seconds, values = zip(*entry.readings)
            meter = re.search(r"UsagePoint/([^/]+)", addresses[0])
            yield pd.DataFrame(
                {
                    "usage point": f"point {meter[1] if meter else 1}",
                    "direction": DIRECTIONS.get(own.get("flowDirection", "1"), "other"),
                    "length": f"{own.get('intervalLength', '?')} s",
                    "unit": UNITS[own["uom"]],
                    "is register": own.get("accumulationBehaviour") in REGISTERS,
                    "seconds": seconds,
                    "time": pd.to_datetime(starts, unit="s", utc=True),
                    "value": pd.Series(values) * 10.0 ** (int(own.get("powerOfTenMultiplier") or 0) - 3),
                }
            )


def read(source: str, data: bytes) -> dict[str, Table] | None:
    """A long table of the electricity's readings. Any other XML has no table."""
    if not data[:200].lstrip().startswith(b"<"):
        return None
    if b"IntervalReading" not in data:
        return {} if re.match(rb"\s*<[?!]", data[:200]) else None
    check_size(source, rows=data.count(b"<") // TAGS_A_ROW)
    try:
        frames = list(_frames(source, list(_entries(data.decode().lstrip()))))
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(
            f"{source} declares XML entities, which are not read. Download it again as Green Button XML."
        ) from None
    except (ParseError, KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{source} is not sound Green Button XML: {error}. Download it again.") from None
    if not frames:
        raise InputError(f"{source} has no readings of electricity, in Wh or W. Download the electric meter's file.")
    frame = pd.concat(frames, ignore_index=True)
    if frame["unit"].nunique() > 1:  # beside energy, power is the intervals' peaks
        frame = frame[frame["unit"] == "kWh"]
    if not frame["is register"].all():  # beside the intervals, it says the same again
        frame = frame[~frame["is register"]]
    has_durations = (frame["seconds"] > 0).all() and not frame["is register"].any()
    frame = frame.drop(columns=["is register"] if has_durations else ["is register", "seconds"])
    facts = dict(
        time="time",
        seconds="seconds" if has_durations else None,
        at_end=False,
        values=("value",),
        sent_out=("direction", "received"),
    )
    return {"": Table(source, frame).stating("Green Button XML", **facts)}
