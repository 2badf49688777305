"""The tariffs that ship with the package, each under a name that can stand in place of a path."""

import copy
from typing import Any

from dc_envs.errors import unknown

PREFIX = "example:"
_WEEKDAYS = {"days": "Mon-Fri"}
_SUMMER, _WINTER = {"months": "May-Oct"}, {"months": "Nov-Apr"}
E19 = {  # PG&E's, of May 2019, as OpenEI's Utility Rate Database has it
    "name": "PG&E E-19",
    "fixed_per_day": 19.71253,
    "demand_per_kw": 19.53,
    "net_metering": True,
    "periods": {
        "summer peak": {
            **_SUMMER,
            **_WEEKDAYS,
            "hours": "12:00-18:00",
            "energy_per_kwh": 0.16484,
            "demand_per_kw": 20.97,
        },
        "summer part-peak": {
            **_SUMMER,
            **_WEEKDAYS,
            "hours": "08:00-21:00",
            "energy_per_kwh": 0.11883,
            "demand_per_kw": 5.81,
        },
        "summer off-peak": {**_SUMMER, "energy_per_kwh": 0.08837},
        "winter part-peak": {
            **_WINTER,
            **_WEEKDAYS,
            "hours": "08:00-21:00",
            "energy_per_kwh": 0.11253,
            "demand_per_kw": 0.13,
        },
        "winter off-peak": {**_WINTER, "energy_per_kwh": 0.09593},
    },
}
EXAMPLES = {f"{PREFIX}pge_e19": E19}


def names_an_example(source: object) -> bool:
    return isinstance(source, str) and source.startswith(PREFIX)


def example(name: str) -> dict[str, Any]:
    """A copy of its short form."""
    if name not in EXAMPLES:
        raise unknown("tariff", name, EXAMPLES)
    return copy.deepcopy(EXAMPLES[name])
