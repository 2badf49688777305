"""A small file for each publisher's layout that is known. The general reader guesses only what these leave open.

A format that is no plain table has `read(source, data)`, which gives its tables, or None for any other file. A layout of
a table has `recognise(table)`, which gives that table with what is `Stated` of it, or None.
"""

from dc_envs.files.publishers import (
    aemo,
    caiso,
    enedis,
    epw,
    esb,
    green_button,
    gridstatus,
    home_assistant,
    iso_ne,
    jepx,
    miso,
    nasa_power,
    nem12,
    nvidia_smi,
    open_meteo,
    pvgis,
    sce,
    slurm,
    smart_meter_texas,
    spp,
    tmy3,
    vllm_bench,
)
from dc_envs.files.statements import as_stated
from dc_envs.files.table import Table

FORMATS = (nem12, aemo, epw, green_button, sce, vllm_bench)
LAYOUTS = (
    nem12,
    aemo,
    caiso,
    enedis,
    esb,
    gridstatus,
    home_assistant,
    jepx,
    pvgis,
    smart_meter_texas,
    spp,
    tmy3,
    nasa_power,
    nvidia_smi,
    open_meteo,
    slurm,
    miso,
    iso_ne,
)


def in_known_format(source: str, data: bytes) -> dict[str, Table] | None:
    return next((tables for known in FORMATS if (tables := known.read(source, data)) is not None), None)


def recognised(table: Table) -> Table:
    table = as_stated(table)
    return next((found for known in LAYOUTS if (found := known.recognise(table)) is not None), table)
