"""The datasets: each one's files, recipe, credit and licences."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from dc_envs.data.datasets import markets, recipes
from dc_envs.data.datasets.recipes import CALIFORNIA, GERMANY, NEW_YORK, TEXAS, US_SITES, VIRGINIA, Files, MarketFiles
from dc_envs.errors import unknown
from dc_envs.files.formats import NAMED_SOURCES

PREFIX = "dataset:"
NEW_YORK_CREDIT = "Prices by NYISO, as collected in niklauskun/MarkovESValuation."
CARBON = "carbon, ODbL"
WEATHER = "weather, CC BY 4.0"
WORKLOAD = "dc-rl, MIT with parts under CC BY-NC"
MARKETS_CREDIT = "Prices by each market's operator, as collected in HewlettPackard/sustain-cluster."
SERVEGEN_CREDIT = "Requests to Alibaba's language models by Xiang et al. (2025), in alibaba/ServeGen."
MARKET_PRICES = "prices, on the terms of their operators"
NEW_YORK_PRICES = "MarkovESValuation states none"


@dataclass(frozen=True)
class Dataset:
    parts: tuple[str, ...]  # its files are those whose paths hold one of these
    build: Callable[[Files], pd.DataFrame]
    credit: str
    licences: tuple[str, ...]

    @property
    def terms(self) -> str:
        return f"Licences: {'; '.join(self.licences)}."


def _market(market: MarketFiles, operator: str, cluster: str) -> Dataset:
    credit = (
        f"Prices by {operator}, carbon by Electricity Maps and cloud cover by Open-Meteo, as collected in "
        f"HewlettPackard/sustain-cluster; demand from {cluster}'s cluster trace, in HewlettPackard/dc-rl."
    )
    parts = (f"/{market.code}/", market.workload)
    return Dataset(parts, partial(recipes.one_market, market), credit, (CARBON, WEATHER, WORKLOAD))


DATASETS = {
    "california": _market(CALIFORNIA, "CAISO", "Google"),
    "texas": _market(TEXAS, "ERCOT", "Alibaba"),
    "texas_grid": Dataset(
        (f"/{TEXAS.code}/", "ERCO.csv"),
        recipes.texas_grid,
        "Prices by ERCOT, carbon by Electricity Maps and weather by Open-Meteo, as collected in "
        "HewlettPackard/sustain-cluster; system load by the EIA, in truggles/EIA_Cleaned_Hourly_Electricity_Demand_Data.",
        (CARBON, WEATHER, "system load, CC BY 4.0"),
    ),
    "texas_real_time": Dataset(
        ("ercot_rtm_", f"processed/{TEXAS.code}/"),
        recipes.texas_real_time,
        "Prices by ERCOT, as collected in MickB74/price_settlements and HewlettPackard/sustain-cluster.",
        ("price_settlements states none",),
    ),
    "germany": _market(GERMANY, "ENTSO-E", "Alibaba"),
    "us_markets": Dataset(
        (
            *(f"{kind}/{site.code}/" for site in US_SITES.values() for kind in ("processed", "carbon_intensity")),
            VIRGINIA.workload,
        ),
        recipes.us_markets,
        "Prices by CAISO, PJM, NYISO and ERCOT and carbon by Electricity Maps, as collected in "
        "HewlettPackard/sustain-cluster; demand from Alibaba's cluster trace, in HewlettPackard/dc-rl.",
        (CARBON, WORKLOAD),
    ),
    "nyc": Dataset(
        ("_NYC_", f"weather/{NEW_YORK.code}/", NEW_YORK.workload),
        recipes.nyc,
        f"{NEW_YORK_CREDIT} Cloud cover by Open-Meteo, in HewlettPackard/sustain-cluster; demand from Google's cluster "
        "trace, in HewlettPackard/dc-rl.",
        (NEW_YORK_PRICES, WEATHER, WORKLOAD),
    ),
    "nyc_5min": Dataset(("_NYC_",), recipes.nyc_5min, NEW_YORK_CREDIT, (NEW_YORK_PRICES,)),
    "worldcup": Dataset(
        ("worldcup98",),
        recipes.worldcup,
        "Logs of the 1998 World Cup site by Martin Arlitt and Tai Jin, as counted in nimamahmoudi/worldcup98-dataset.",
        ("worldcup98-dataset, MIT",),
    ),
    "campus": Dataset(
        ("UCSD-Microgrid",),
        recipes.campus,
        "Meters of UC San Diego by Silwal et al. (2021), in sushilsilwal3/UCSD-Microgrid-Database.",
        ("UCSD-Microgrid-Database states none",),
    ),
    "llm_large": Dataset(("/m-large/",), recipes.language_service, SERVEGEN_CREDIT, ("ServeGen, Apache 2.0",)),
    "llm_small": Dataset(("/m-small/",), recipes.language_service, SERVEGEN_CREDIT, ("ServeGen, Apache 2.0",)),
    "llm_small_texas": Dataset(
        ("/m-small/", "ercot_rtm_", f"carbon_intensity/{TEXAS.code}/"),
        recipes.language_service_in_texas,
        f"{SERVEGEN_CREDIT} Prices by ERCOT, as collected in MickB74/price_settlements, and carbon by Electricity Maps, "
        "as collected in HewlettPackard/sustain-cluster.",
        ("ServeGen, Apache 2.0", "price_settlements states none"),
    ),
    "azure_chat": Dataset(
        ("AzureLLMInferenceTrace",),
        recipes.chat_requests,
        "Requests to a chat service by Patel et al. (2024), in Azure/AzurePublicDataset.",
        ("AzurePublicDataset, CC BY 4.0",),
    ),
    "markets": Dataset(("electricity_prices/processed/",), markets.all_markets, MARKETS_CREDIT, (MARKET_PRICES,)),
}
ONE_MARKET = {
    f"markets/{name}": Dataset(
        (f"processed/{zone.code}/",), partial(markets.steady_site, zone), MARKETS_CREDIT, (MARKET_PRICES,)
    )
    for name, zone in markets.ZONES.items()
}


def dataset_named(name: str) -> Dataset:
    known = DATASETS | ONE_MARKET
    if (dataset := known.get(str(name).removeprefix(PREFIX))) is None:
        raise unknown("dataset", name, known if "/" in str(name) else DATASETS)
    return dataset


def fetch_dataset(name: str) -> dict[str, Path]:
    from dc_envs.data.datasets.downloads import checksums, fetch  # pooch and requests are slow to import

    parts = dataset_named(name).parts
    return fetch(name, [path for path in checksums() if any(part in path for part in parts)])


def load_dataset(name: str) -> pd.DataFrame:
    """A public dataset as a trace table, with a `time` column; `attrs["credit"]` says whose data it is.

    Its files are downloaded once, into the folder DC_ENVS_DATA or the user's cache, from DC_ENVS_MIRROR if that is set."""
    dataset = dataset_named(name)
    table = dataset.build(fetch_dataset(name)).round(3).rename_axis("time").reset_index()
    table.attrs["credit"] = dataset.credit
    return table


NAMED_SOURCES[PREFIX] = load_dataset


def credit_for(traces: object) -> str:
    """Return a dataset's credit line, which is empty unless `traces` names a dataset."""
    return dataset_named(traces).credit if isinstance(traces, str) and traces.startswith(PREFIX) else ""
