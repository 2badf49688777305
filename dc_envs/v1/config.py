"""The keywords that every -v1 environment adds, and the defaults of a real site."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator

from dc_envs.core.config import Config, as_time
from dc_envs.parts.meter.settings import MeterConfig
from dc_envs.parts.meter.tariffs.reading import parse_tariff


def with_wear(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A battery's. Its cells are LFP, unless the user has priced their wear."""
    return dict(keywords) if "wear_cost_per_mwh" in keywords else {"ageing": "lfp", **keywords}


class V1Config(Config):
    version: ClassVar[int] = 1

    observation: Literal["short", "full"] = "short"
    direct_control: bool = False
    test_end: str | None = None

    _test_end_as_text = field_validator("test_end", mode="before")(as_time)

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        return super().parse(super().parse(values, where).real_defaults(values), where)

    def real_defaults(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords, with the defaults that depend on others."""
        return with_wear(given) if "ageing" in type(self).model_fields else dict(given)


class EnergyConfig(V1Config):
    has_one_test_run: ClassVar[bool] = True


class MeteredConfig(EnergyConfig, MeterConfig):
    def real_defaults(self, given: Mapping[str, Any]) -> dict[str, Any]:
        keywords = super().real_defaults(given)
        if self.demand_charge_per_kw or (self.tariff and parse_tariff(self.tariff).has_demand_charges):
            return {"meter_delay_steps": 1, "draw_limit": not keywords.get("actions"), **keywords}
        return keywords
