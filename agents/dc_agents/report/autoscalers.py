"""A fitted autoscaler as the settings that one would give Kubernetes or Knative."""

from collections.abc import Mapping
from typing import Any

import yaml

from dc_agents.scoring.scoreboard import Scoreboard

SERVER = "my-model-server"
# By our name: one for the custom metric, and what a metrics adapter must report under it for each pod.
METRICS = {
    "in_flight": (
        "requests_in_flight",
        "vllm:num_requests_running + vllm:num_requests_waiting, as a mean over a minute",
    ),
    "queue": ("requests_waiting", "vllm:num_requests_waiting"),
    "cache": ("cache_usage", "vllm:kv_cache_usage_perc"),
    "rate": ("requests_per_second", "the requests that arrive each second, as a mean over a minute"),
}


def fitted_autoscalers(board: Scoreboard) -> dict[str, Mapping[str, Any]]:
    """Return the notes of each policy that is Kubernetes' or Knative's, cheapest first."""
    notes = {name: board.runs[name][0].facts.get("notes", {}) for name in sorted(board.runs, key=board.cost)}
    return {name: own for name, own in notes.items() if "autoscaler" in own}


def in_words(notes: Mapping[str, Any]) -> str:
    if notes["autoscaler"] == "knative":
        return f"Knative: target {notes['target']:g}, scale-down-delay {notes['window_s']:g}s"
    metric = METRICS[notes["metric"]][0]
    return (
        f"HPA: {metric} at averageValue {notes['target']:g}, scaleDown stabilizationWindowSeconds {notes['window_s']:g}"
    )


def manifest(notes: Mapping[str, Any], most_replicas: int) -> str:
    window_s = round(notes["window_s"])
    if notes["autoscaler"] == "knative":
        settings = {
            "metric": "concurrency",
            "target": f"{notes['target']:g}",
            "target-utilization-percentage": "70",
            "scale-down-delay": f"{window_s}s",
            "min-scale": "1",
            "max-scale": str(most_replicas),
        }
        annotations = {f"autoscaling.knative.dev/{name}": value for name, value in settings.items()}
        patch = {"spec": {"template": {"metadata": {"annotations": annotations}}}}
        return "# Merge this into your Knative Service.\n" + yaml.safe_dump(patch, sort_keys=False)
    name, meaning = METRICS[notes["metric"]]
    target = {"type": "AverageValue", "averageValue": f"{max(round(1000 * notes['target']), 1)}m"}
    autoscaler = {
        "apiVersion": "autoscaling/v2",
        "kind": "HorizontalPodAutoscaler",
        "metadata": {"name": SERVER},
        "spec": {
            "scaleTargetRef": {"apiVersion": "apps/v1", "kind": "Deployment", "name": SERVER},
            "minReplicas": 1,
            "maxReplicas": most_replicas,
            "metrics": [{"type": "Pods", "pods": {"metric": {"name": name}, "target": target}}],
            "behavior": {"scaleDown": {"stabilizationWindowSeconds": window_s}},
        },
    }
    advice = f"# Put your Deployment's name for {SERVER}.\n# Your metrics adapter must serve {name}: {meaning}.\n"
    return advice + yaml.safe_dump(autoscaler, sort_keys=False)
