"""Keep the test sites out of the pool that training draws from, however they are spelt."""

import hashlib
import warnings
from collections.abc import Hashable, Sequence

import numpy as np

from dc_envs.data.checks import is_price
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError, listing
from dc_envs.sites.site import Site, identity_of
from dc_envs.sites.variation import names_of

SOURCE_KEYWORDS = {"traces", "trace_days", "timezone", "step_minutes"}  # the loaded rows stand for them


def _signals(trace: Trace) -> bytes:
    """Return a hash of the signals that tell one trace from another, and that no keyword sets."""
    digest = hashlib.sha256()
    for name, values in sorted(trace.columns.items()):
        if is_price(name) or (name.startswith(("demand", "arrivals")) and np.ptp(values)):
            digest.update(values.tobytes())
    return digest.digest()


def _settings(site: Site) -> Hashable:
    return identity_of(site.task.config.model_dump(exclude=SOURCE_KEYWORDS))


def without_test_sites(pool: Sequence[Site], tested: Sequence[Site]) -> list[Site]:
    """Drop each site of the pool that has a test site's rows and settings. Warn of those that have only its rows."""
    if not tested:
        return list(pool)
    by_tables = {id(site.task.shared): site.task.trace for site in [*pool, *tested]}
    rows = {key: trace.digest() for key, trace in by_tables.items()}
    signals = {key: _signals(trace) for key, trace in by_tables.items()}

    held_out = {(rows[id(site.task.shared)], _settings(site)) for site in tested}
    kept = [site for site in pool if (rows[id(site.task.shared)], _settings(site)) not in held_out]
    if not kept:
        raise InputError("Every site of `vary` is in test_sites, so none is left to train on. Add some.")

    trained_on = {signals[id(site.task.shared)] for site in kept}
    seen = [site.values for site in tested if signals[id(site.task.shared)] in trained_on]
    if seen and len(set(signals.values())) > 1:
        warnings.warn(
            f"Training uses the trace of the test site {listing(names_of(seen))} with other settings, so its score is "
            "not that of an unseen trace. To hold the trace out, take it out of `vary`.",
            stacklevel=2,
        )
    return kept
