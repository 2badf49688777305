"""A fleet of replicas as a part: its tables, its fields, and its size and power in the steady state."""

import math
from itertools import accumulate

import numpy as np
import pandas as pd

from dc_envs.core.arrays import Fields, scalars
from dc_envs.core.layout import Feature, Field
from dc_envs.core.records import Array, Numbers, Table
from dc_envs.data.features import late, trailing_mean
from dc_envs.data.trace import Trace
from dc_envs.errors import InputError
from dc_envs.parts.part import Part
from dc_envs.parts.replicas.engine import empty_cluster
from dc_envs.parts.replicas.lengths import generated_lengths
from dc_envs.parts.replicas.settings import ReplicasConfig
from dc_envs.parts.replicas.steady_state import batch_at, ending_rate, iteration_s, mix_of, share_over
from dc_envs.parts.replicas.step import entry_for, faded_peak
from dc_envs.parts.replicas.tables import EARLIER_LOADS, MEAN_MINUTES, SPAN_S, ReplicaTables, Rules, TrafficRow
from dc_envs.parts.replicas.traffic import replayed_seconds, total_rate

MOST_RATE = 50_000  # requests a second
QUEUE_PLACES = 1024  # at each replica. A request that finds them full is dropped
PEAK_UTILISATION = 0.9  # of the fixed fleet
AHEAD_MINUTES = 30
REPORTED = """gpu_cost late_cost server_kw gpu_hours tokens joules_per_token replicas ready load arrivals served late dropped
    late_share first_token_p50_s first_token_p99_s per_token_p50_s per_token_p99_s""".split()
OF_BATCH_WORK = ["batch_begun", "batch_waiting"]


class Replicas(Part):
    """Replicas of a language model behind a router. `train` has the rows that its fixed size and its mix are taken from."""

    def __init__(self, config: ReplicasConfig, trace: Trace, train: range) -> None:
        self.config, self.replica, self.step_s = config, config.replica, trace.step_s
        self.rates = total_rate(trace)
        if (peak := self.rates.max() * (1 + config.batch_share)) > MOST_RATE:
            raise InputError(
                f"The rate reaches {peak:,.0f} requests a second, and the limit is {MOST_RATE:,}. "
                "Rates are per second. Check the unit, or scale them with mean_rate."
            )
        self.arrival_s = replayed_seconds(trace, config.requests)
        self.first_requests = np.searchsorted(self.arrival_s, self.step_s * np.arange(len(trace) + 1))
        self.lengths = config.requests.lengths if config.requests else generated_lengths()
        self.replica.check_lengths(self.lengths)
        self.model = self.replica.model(config.first_token_s, config.per_token_s, config.patience_s)
        self.mixes = mix_of(self.model[0], self.lengths[: self.first_requests[train.stop] or None])
        self.mix = self.mixes[0]

        self.loads = self.rates / self.mix.rate_in_time
        with_batch_work = self.loads[: max(train.stop, 1)] * (1 + config.batch_share)
        self.usual_load = float(with_batch_work.mean())
        self.fixed_size = int(np.clip(np.ceil(with_batch_work.max() / PEAK_UTILISATION), 1, config.replicas))
        self.cost_per_hour = config.gpu_cost_per_hour * self.replica.gpus  # of one replica
        self.rules = self._rules()
        self.span_counts = self._span_counts()
        self.rows = self._rows()
        self.first_loads = self._first_loads()
        self.fields = self._fields(trace)

    def _rules(self) -> Table[Rules]:
        config, replica = self.config, self.replica
        spans = max(round(self.step_s / SPAN_S), 1)
        start_steps = max(math.ceil(config.start_s / self.step_s), 1)
        return Rules.table(
            step_s=self.step_s,
            spans=spans,
            most=config.replicas,
            start_steps=start_steps,
            ready_span=math.ceil((config.start_s / self.step_s - start_steps + 1) * spans - 1e-9),
            burstiness=config.burstiness,
            is_round_robin=config.routing == "round_robin",
            uses_formulas=config.queues == "formula",
            has_batch_work=config.batch_share > 0,
            base_kw=replica.base_kw,
            work_kw=replica.work_kw,
            idle_kw=replica.idle_kw,
            gpus=replica.gpus,
            replica_cost_per_s=self.cost_per_hour / 3600,
            late_cost=config.late_cost,
        )

    def _span_counts(self) -> Array:
        """Count a replayed log's requests by row and span."""
        spans, rows = self.rules[0].spans, len(self.rates) if len(self.arrival_s) else 0
        places = (self.arrival_s * spans // self.step_s).astype(int)
        return np.bincount(places, minlength=rows * spans).reshape(rows, spans).astype(float)

    @property
    def deadline_steps(self) -> int:
        """The steps that batch work may wait. It must begin in the next."""
        return int(self.config.batch_deadline_hours * 3600 // self.step_s)

    def _rows(self) -> Table[TrafficRow]:
        """Make the table by row, with a further one for the final observation."""
        rates = np.r_[self.rates, self.rates[-1]]
        batch_arrivals = self.config.batch_share * rates * self.step_s
        so_far = np.cumsum(batch_arrivals)
        not_due = so_far - np.r_[np.zeros(self.deadline_steps), so_far][: len(so_far)]
        return TrafficRow.table(
            rate=rates, first_request=self.first_requests, batch_arrivals=batch_arrivals, batch_not_due=not_due
        )

    def price_requests(self, reference_price: Array) -> None:
        """Set what a request that is left for later will cost, in a full batch at this price for each row."""
        per_hour = self.cost_per_hour + self.config.pue * self.full_kw * reference_price.clip(0) / 1000
        self.rows["request_cost"] = np.r_[per_hour, per_hour[-1]] / (3600 * self.mix.rate_in_time)

    def _first_loads(self) -> Array:
        """Return, for an episode that starts at each row, the last load, the earlier ones, their means and their peak."""
        single = [late(self.loads, steps) for steps in range(1, EARLIER_LOADS + 2)]
        shares = [min(self.step_s / (60 * minutes), 1) for minutes in MEAN_MINUTES]
        means = [pd.Series(single[0]).ewm(alpha=share, adjust=False).mean().to_numpy() for share in shares]
        peaks = accumulate(single[0].tolist(), lambda peak, load: faded_peak(peak, load, self.step_s))
        return np.column_stack([*single, *means, list(peaks)])

    def _yesterday(self, trace: Trace) -> Feature:
        """The logarithm of the load in the coming half hour over that in the last one, as they were a day ago."""
        steps, day = max(60 * AHEAD_MINUTES // self.step_s, 1), trace.steps_a_day
        recent = np.log(trailing_mean(self.loads, steps) + 0.1)
        change = late(recent, max(day - steps + 1, 1)) - late(recent, day + 1)
        return Field("change_yesterday", "asinh", 0.2), np.where(np.arange(len(trace)) > day + steps, change, 0)

    def _fields(self, trace: Trace) -> Fields:
        config, mix, most = self.config, self.mix, self.config.replicas
        batches, of_batch_work = most * mix.batch_in_time / 4, () if config.batch_share else (0,)
        readings = [
            Field("ready", "linear", most),
            Field("starting", "linear", most),
            Field("load", "asinh", most / 4),
            Field("earlier_loads", "asinh", most / 4, (EARLIER_LOADS,)),
            Field("mean_loads", "asinh", most / 4, (len(MEAN_MINUTES),)),
            Field("peak_load", "asinh", most / 4),
            Field("arrival_rate", "asinh", most * mix.rate_in_time / 4),
            Field("input_tokens", "asinh", 1000),
            Field("output_tokens", "asinh", 200),
            *(Field(name, "asinh", batches) for name in ("in_flight", "running", "waiting")),
            Field("cache_use", "linear"),
            Field("first_token_p50_s", "asinh", config.first_token_s),
            Field("per_token_p50_s", "asinh", config.per_token_s),
            Field("late_share", "linear"),
        ]
        state: dict[str, Array | float] = {field.name: np.zeros(field.shape) for field in readings}
        state |= {"ready": self.fixed_size, "input_tokens": mix.input, "output_tokens": mix.output}
        state |= {"starts": np.zeros(self.rules[0].start_steps), "batch_waiting": 0.0}
        state |= {"batch_in_flight": 0.0, "already_late": 0.0}  # the fluid's
        is_simulated = config.queues == "simulated"
        return Fields(
            state=state,
            actions={"replicas": (), "fill": of_batch_work},
            observed=[
                *readings,
                Field("batch_waiting", "asinh", 3600 * most * mix.rate_in_time, of_batch_work),
                Field("batch_due", "asinh", self.step_s * most * mix.rate_in_time / 4, of_batch_work),
            ],
            features=[self._yesterday(trace)],
            info=scalars(*REPORTED, *OF_BATCH_WORK),
            unreported=() if config.batch_share else OF_BATCH_WORK,
            own_arrays=empty_cluster(most * is_simulated, self.replica.max_requests, QUEUE_PLACES),
        )

    @property
    def tables(self) -> ReplicaTables:
        return ReplicaTables(
            self.model,
            self.mixes,
            self.rules,
            self.rows,
            self.lengths,
            self.arrival_s,
            self.span_counts,
            self.fields.at,
        )

    def column(self, name: str) -> int:
        """Return where a field lies in the state."""
        return int(self.fields.at["state"][name][0])

    def begin(self, state: Array, envs: Array, rows: Array) -> None:
        first, loads = self.column("load"), self.first_loads[rows]
        state[envs, first : first + loads.shape[1]] = loads
        state[envs, self.column("arrival_rate")] = loads[:, 0] * self.mix.rate_in_time
        batch = batch_at(self.model[0], self.mix, loads[:, 0] * self.mix.rate_in_time / self.fixed_size)
        state[envs, self.column("in_flight")] = self.fixed_size * batch

    def caveats(self) -> list[str]:
        if (share := np.mean(self.loads * (1 + self.config.batch_share) > self.config.replicas)) <= 0.001:
            return []
        return [
            f"The load is more than all {self.config.replicas} replicas carry in {share:.1%} of the steps. Raise `replicas`."
        ]

    def actions(self, replicas: Numbers, fill: Numbers = 0.0) -> Array:
        """Return the direct actions for so many replicas, and for batch work up to this share of the fullest batch in time."""
        entries = entry_for(self.rules[0], np.clip(replicas, 1, self.config.replicas))  # type: ignore[arg-type]
        return np.column_stack(np.broadcast_arrays(entries, fill)[: 1 + (self.config.batch_share > 0)])

    def fill_for(self, utilisation: Numbers) -> Array:
        """Return the share of the fullest batch in time at which a replica carries this load."""
        return batch_at(self.model[0], self.mix, utilisation * self.mix.rate_in_time) / self.mix.batch_in_time

    def steady_kw(self, rate: Numbers, replicas: Numbers) -> Array:
        """Return the servers' mean power at a steady rate of requests."""
        replica, batch = self.replica, batch_at(self.model[0], self.mix, rate / replicas)
        working = ending_rate(self.model[0], self.mix, batch) * self.mix.work_s
        busy = np.maximum(1 - np.exp(-batch), working)
        return replicas * (
            replica.idle_kw * (1 - busy) + replica.base_kw * (busy - working) + replica.work_kw * working
        )

    @property
    def full_kw(self) -> float:
        """One replica's power at a load of 1."""
        return float(self.steady_kw(self.mix.rate_in_time, 1))

    def steady_cost(self, rates: Array, replicas: Array, price: Array) -> Array:
        """Return what an hour of GPUs, energy and lateness costs at steady rates, to which the batch work is added."""
        config, all_rates = self.config, rates * (1 + self.config.batch_share)
        energy = config.pue * self.steady_kw(all_rates, replicas) * price / 1000
        return (
            replicas * self.cost_per_hour
            + energy
            + 3600 * config.late_cost * rates * self.steady_late_share(all_rates, replicas)
        )

    def steady_late_share(self, rate: Numbers, replicas: Numbers) -> Array:
        model, each = self.model[0], rate / replicas
        batch = batch_at(model, self.mix, each)
        is_overloaded = each > ending_rate(model, self.mix, self.mix.most_batch)
        return np.where(is_overloaded, 1.0, share_over(iteration_s(model, self.mix, batch), model.per_token_limit_s))
