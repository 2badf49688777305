"""The form in which the whole Utility Rate Database is downloaded. It has other names than the service's records."""

from collections.abc import Mapping
from typing import Any

SERVICE_NAMES = {
    "_id": "label",
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "sourcereference": "source",
    "isdefault": "is_default",
    "demandmin": "peakkwcapacitymin",
    "demandmax": "peakkwcapacitymax",
    "demandhist": "peakkwcapacityhistory",
    "energymin": "peakkwhusagemin",
    "energymax": "peakkwhusagemax",
    "energyhist": "peakkwhusagehistory",
    "voltagemin": "voltageminimum",
    "voltagemax": "voltagemaximum",
    "demandreactpwrcharge": "demandreactivepowercharge",
}
ENDINGS = {
    "strux": "structure",
    "sched": "schedule",
    "keyvals": "attrs",
    "rateunits": "rateunit",
    "flatdemandunits": "flatdemandunit",
}


def _name(name: object) -> str:
    plain = str(name).lower()
    for ending, other in ENDINGS.items():
        if plain.endswith(ending):
            return plain.removesuffix(ending) + other
    return SERVICE_NAMES.get(plain, plain)


def _value(value: Any, depth: int = 0) -> Any:
    """Return a value without the mappings that it puts around a period's tiers, a number, or a named charge."""
    if depth > 5 or not isinstance(value, list | dict):
        return value
    if isinstance(value, list):
        return [_value(item, depth + 1) for item in value]
    if value.keys() == {"key", "val"}:
        return {str(value["key"]): value["val"]}
    if len(value) == 1 and (str(name := next(iter(value))).endswith("Tiers") or str(name).startswith("$number")):
        return _value(value[name], depth + 1)
    return {name: _value(item, depth + 1) for name, item in value.items()}


def in_service_form(values: Mapping[str, Any]) -> dict[str, Any]:
    """A record of either form, with its names in lower case."""
    return {_name(name): _value(value) for name, value in values.items()}
