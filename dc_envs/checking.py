"""`check_part`, for users' own parts."""

from collections.abc import Mapping
from typing import Any

from dc_envs.parts.part import Part


def check_part(part: Part | Mapping[str, Any], **keywords: Any) -> None:
    """Raise InputError if a part's step fails on random actions, or if its plans do not replay through that step.

    The error names the field and the first step at fault. The keywords are those of Facility-v0: a part that reads
    columns of its own needs `traces`, and one that reads other parts needs those as `parts`."""
    from dc_envs.problems.facility.check import check_task  # it is slow to import
    from dc_envs.problems.facility.config import FacilityConfig
    from dc_envs.problems.facility.task import FacilityTask

    parts: dict[str, Any] = {"part": part}
    given = FacilityConfig.parse({**keywords, "parts": parts}).parts["part"]
    if isinstance(given, Part) and callable(getattr(given, "bill", None)):
        parts["battery"] = {}  # something must move the draw that it bills
    others = FacilityConfig.parse(keywords).parts if "parts" in keywords else {}
    check_task(
        FacilityTask(
            FacilityConfig.parse(
                {**keywords, "parts": others | {name: each for name, each in parts.items() if name not in others}}
            )
        )
    )
