"""A small network, found by evolution strategies (Salimans et al. 2017).

Each generation draws random changes of the weights, and plays each change and its opposite on the same episodes with the
same random numbers. The difference of their bills estimates the gradient, and Adam follows it. Candidates play as they will
be tested, without noise on their actions, and no reward is involved. So this finds gains that rest on a few spikes or peaks.

    action = offset + gain × (linear · [1, x] + output · relu(hidden · [1, x])),   x being the standardised observation

The offset is the best constant action, and `linear` and `output` start at zero. So the search starts from `constant`. Where
the action has `bold`, that is set to 1, and the gain undoes its widening. So small outputs mean what they do without `bold`,
and large ones reach all that a planner can ask for.

A generation's gradient is divided by the root of its size. Left whole, one extreme week would swamp all others; at unit
size, spikes would count for no more than quiet weeks.

Under constraints, a candidate's bill also has each constraint's cost times a Lagrange multiplier.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from dc_agents.learning.experience import fit_scaling, training_keywords, training_task
from dc_agents.learning.inputs import SHARED, Adapter
from dc_agents.learning.learner import Arrays, Checkpoint, OwnLearner
from dc_agents.learning.recipe import ModelRecipe
from dc_baselines.registry import build
from dc_envs.core.batch import NOT_FINITE, Batch
from dc_envs.core.compiling import compiled
from dc_envs.core.config import Amount, Positive, Settings
from dc_envs.core.fields import COST, SETTLEMENT
from dc_envs.core.kernel import BAD_ACTION, ROW
from dc_envs.core.layout import View
from dc_envs.core.records import Array
from dc_envs.errors import InputError
from dc_envs.problems.measures import usual_price
from dc_envs.problems.task import AnyTask
from dc_envs.sites.sites import Sites
from dc_envs.v1.controls.bold import boldness_of

USUAL_STEPS = 60_000_000  # on a task whose step costs as little as a battery's
GENERATIONS = 400  # aimed at. A larger budget goes into more episodes for each
EPISODE_STEPS, EPISODE_DAYS = 168, 2  # an episode is cut to the longer of these, unless the bill needs more
SITES_A_GENERATION = 2
INPUT_LIMIT = 10.0  # in standard deviations
LAST_SIGMA = 0.2  # wide changes cross plateaus, and narrow ones then find the best point
FORMULA_EFFORT = 12  # at most, of a step whose queues come from formulas
MOST_APART = 8  # entries of the action. If there are more, like things share their weights
MOMENTUM, SQUARES_DECAY = 0.9, 0.99  # Adam's


class SearchRecipe(ModelRecipe):
    """The keys of `algorithm: search`."""

    steps: NonNegativeInt | None = None  # type: ignore[assignment]  # by default, about half a minute's worth
    n_envs: PositiveInt = 64  # the most episodes that a candidate plays in one generation
    normalize: bool = True
    formulas: bool = True


class SearchSettings(Settings):
    """The hyperparameters of `algorithm: search`."""

    hidden_units: Annotated[int, Field(ge=0, le=1024)] = 16
    population: Annotated[int, Field(ge=4, le=1000)] = 128  # candidates in a generation, in mirrored pairs
    sigma: Positive = 0.06  # the deviation of the changes to each weight, at first. It falls to LAST_SIGMA of that
    learning_rate: Positive = 0.008  # at first. It falls to zero
    weight_decay: Amount = 0.3


class LinearSettings(SearchSettings):
    """The hyperparameters of `algorithm: linear`."""

    hidden_units: Annotated[int, Field(ge=0, le=0)] = 0
    population: Annotated[int, Field(ge=4, le=1000)] = 16
    sigma: Positive = 0.1
    learning_rate: Positive = 0.02


@compiled
def _forward(
    first: Array,
    second: Array,
    scaling: Array,
    columns: Array,
    entries: Array,
    placing: Array,
    inputs: Array,
    actions: Array,
) -> None:
    """Write each env's action. Env `i` has the weights of candidate `i % candidates`.

    The last axis of the weights runs over the candidates, so the processor works on many of them at once."""
    units, _, candidates = first.shape
    outputs = entries.shape[1]
    x, sums = np.empty(candidates, np.float32), np.empty((units, candidates), np.float32)
    for start in range(0, len(inputs), candidates):
        for member in range(len(columns)):
            for unit in range(units):
                for c in range(candidates):
                    sums[unit, c] = first[unit, 0, c]
            for k, column in enumerate(columns[member]):
                mean, per_deviation = scaling[0, column], scaling[1, column]
                for c in range(candidates):
                    x[c] = min(max((inputs[start + c, column] - mean) * per_deviation, -INPUT_LIMIT), INPUT_LIMIT)
                for unit in range(units):
                    for c in range(candidates):
                        sums[unit, c] += first[unit, 1 + k, c] * x[c]
            for output, entry in enumerate(entries[member]):
                for unit in range(outputs, units):
                    for c in range(candidates):
                        sums[output, c] += second[output, unit - outputs, c] * max(sums[unit, c], np.float32(0))
                offset, gain = placing[0, entry], placing[1, entry]
                for c in range(candidates):
                    actions[start + c, entry] = min(max(offset + gain * sums[output, c], -1.0), 1.0)


class Network:
    """A linear map with a hidden layer beside it.

    It is applied once for each row of `columns`, to those inputs, and gives the entries of the action in that row of
    `entries`. So like things, such as the hours of a day, can share their weights."""

    def __init__(self, columns: Array, entries: Array, hidden_units: int, input_size: int, action_size: int) -> None:
        self.columns, self.entries = np.array(columns, np.int64, order="C"), np.array(entries, np.int64, order="C")
        inputs, outputs = 1 + columns.shape[1], entries.shape[1]
        self.weights = {
            "linear": np.zeros((outputs, inputs)),
            "hidden": np.zeros((hidden_units, inputs)),
            "output": np.zeros((outputs, hidden_units)),
        }
        self.placing = np.array([np.zeros(action_size), np.ones(action_size)])  # each entry's offset and gain
        self.scaling = np.array([np.zeros(input_size), np.ones(input_size)], np.float32)  # mean, and 1 / deviation

    @property
    def vector(self) -> Array:
        """All weights in one row."""
        return np.concatenate([layer.ravel() for layer in self.weights.values()])

    @vector.setter
    def vector(self, vector: Array) -> None:
        layers = np.split(vector.copy(), np.cumsum([layer.size for layer in self.weights.values()])[:-1])
        self.weights = {name: new.reshape(old.shape) for (name, old), new in zip(self.weights.items(), layers)}

    def arguments(self, candidates: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
        """Return what `_forward` takes before the inputs, for these rows of weights."""
        (outputs, hidden_units), count = self.weights["output"].shape, len(candidates)
        first, second = np.split(
            np.array(candidates.T, np.float32, order="C"), [candidates.shape[1] - outputs * hidden_units]
        )
        layers = first.reshape(outputs + hidden_units, -1, count), second.reshape(outputs, hidden_units, count)
        return *layers, self.scaling, self.columns, self.entries, self.placing

    def predict(self, inputs: Array, deterministic: bool = True) -> tuple[Array, None]:
        if np.shape(inputs)[1:] != self.scaling.shape[1:]:  # compiled code checks nothing
            raise InputError(f"Expected rows of {self.scaling.shape[1]} inputs, got the shape {np.shape(inputs)}.")
        actions = np.empty((len(inputs), self.placing.shape[1]))
        actions[:] = self.placing[0]
        _forward(*self.arguments(self.vector[None]), np.array(inputs, np.float32, order="C"), actions)
        return actions, None


class Adam:
    """The optimiser of Kingma and Ba (2015), for one vector."""

    def __init__(self) -> None:
        self.count, self.mean, self.square = 0, np.zeros(1), np.zeros(1)

    def direction(self, gradient: Array) -> Array:
        self.count += 1
        self.mean = MOMENTUM * self.mean + (1 - MOMENTUM) * gradient
        self.square = SQUARES_DECAY * self.square + (1 - SQUARES_DECAY) * gradient**2
        deviation = np.sqrt(self.square / (1 - SQUARES_DECAY**self.count))
        return self.mean / (1 - MOMENTUM**self.count) / (deviation + 1e-30)


def training_windows(task: AnyTask) -> Array:
    """List the episodes to draw from: whole billing periods if the bill needs them, and otherwise one from every row."""
    timeline, split = task.timeline, task.config.split
    if timeline.periods:  # under a ratchet, each period finds the earlier peaks of an idle site
        return replace(timeline, periods=timeline.periods._replace(are_linked=False)).short_windows(split)
    rows, length = task.splits[split], timeline.episode_steps(split)
    starts = np.arange(rows.start, rows.stop - length + 1)
    return np.column_stack([starts, starts + length])


def _constraint_prices(task: AnyTask) -> Array:
    """Return the money that a unit of each constraint's cost stands for, at a multiplier of 1."""
    names = task.config.constraints
    return np.array(
        [usual_price(task, name) * task.direct.measure_tables.rules[k].scale for k, name in enumerate(names)]
    )


class SearchLearner(OwnLearner[ModelRecipe]):
    recipe_type: ClassVar[type[ModelRecipe]] = SearchRecipe
    settings_type: ClassVar[type[SearchSettings]] = SearchSettings
    searched = {"sigma": math.inf, "learning_rate": math.inf}

    def __init__(self, task: AnyTask, recipe: ModelRecipe) -> None:
        super().__init__(task, recipe)
        self.settings = self.settings_type.parse(recipe.hyperparameters)
        self.adapter = Adapter(task, recipe)
        self.memory_size = self.adapter.memory_size
        self.model: Network = Network(*self._wiring(), self.settings.hidden_units, self.adapter.size, task.action_size)

    def _wiring(self) -> tuple[Array, Array]:
        """Return the network's `columns` and `entries`."""
        task, members, inputs = self.task, self.task.members, np.arange(self.adapter.size)
        if not (members and self.adapter.keeps_inputs and MOST_APART < task.action_size <= members.actions.size + 1):
            return inputs[None], np.arange(task.action_size)[None]
        own = np.hstack([inputs[task.layout.slices[name]].reshape(len(members.actions), -1) for name in members.fields])
        return np.hstack([own, np.tile(np.setdiff1d(inputs, own), (len(own), 1))]), members.actions

    @classmethod
    def describe(cls, recipe: ModelRecipe) -> str:
        kind = "a small network, found by evolution strategies"
        return f"{kind}, that corrects {recipe.residual}" if recipe.residual else kind

    @classmethod
    def check_many_sites(cls, recipe: ModelRecipe, sites: Sites) -> None:
        recipe.refuse_keys_of_one_site()

    @property
    def steps(self) -> int:
        if self.recipe.steps is not None:
            return self.recipe.steps
        effort = self.task.step_effort
        return USUAL_STEPS // (min(effort, FORMULA_EFFORT) if self.recipe.uses_formulas(self.config) else effort)

    def act(self, seen: View) -> Array:
        inputs, base = self.adapter.encode(seen)
        return self.adapter.decode(self.model.predict(inputs)[0], seen, base)

    def train(self, seed: int, checkpoint: Checkpoint) -> None:
        settings, rng, adam = self.settings, np.random.default_rng(seed), Adam()
        self._start(seed, rng)
        checkpoint(0)
        self._turn_bold_on()
        tasks = self._training_tasks(seed)
        windows = [training_windows(task) for task in tasks]
        pairs, sites = settings.population // 2, min(len(tasks), SITES_A_GENERATION)
        steps_an_episode = 2 * pairs * sites * np.diff(windows[0]).mean()  # for all candidates, at each site
        episodes = int(np.clip(round(self.steps / GENERATIONS / steps_an_episode), 1, self.recipe.n_envs))
        generations = math.ceil(self.steps / (episodes * steps_an_episode))
        checked = np.ceil(np.linspace(0, generations, self.recipe.evaluations + 1))
        for generation in range(1, generations + 1):
            weights, share_left = self.model.vector, 1 - (generation - 1) / generations
            sigma = settings.sigma * (LAST_SIGMA + (1 - LAST_SIGMA) * share_left)
            changes = rng.standard_normal((pairs, len(weights)))
            candidates = weights + sigma * np.concatenate([changes, -changes])
            gradient, constraint_costs = np.zeros(len(weights)), []
            for site in rng.choice(len(tasks), sites, replace=False):
                drawn = windows[site][rng.integers(len(windows[site]), size=episodes)]
                bills, passed = self._bills(tasks[site], candidates, drawn, int(rng.integers(2**30)))
                bills += passed @ (self.multipliers.values * _constraint_prices(tasks[site]))
                constraint_costs.append(passed.mean(axis=0) / np.diff(drawn).sum())
                differences = bills[:pairs] - bills[pairs:]
                gradient += differences @ changes / (np.sqrt(np.linalg.norm(differences)) + 1e-30)
            rate = settings.learning_rate * share_left
            self.model.vector = weights - rate * (adam.direction(gradient) + settings.weight_decay * weights)
            self.multipliers.update(np.mean(constraint_costs, axis=0), generation / generations, generations)
            if generation in checked:
                checkpoint(round(generation * episodes * steps_an_episode))

    def _start(self, seed: int, rng: np.random.Generator) -> None:
        """Standardise the inputs, draw the hidden layer, and begin at the best constant action."""
        fit_scaling(self.adapter, seed, self.sites)
        self._take_scaling()
        hidden = self.model.weights["hidden"]
        hidden[:] = rng.standard_normal(hidden.shape) / math.sqrt(hidden.shape[1])
        if self.adapter.keeps_actions:
            self.model.placing[0] = build("constant", self.task).notes["action"]

    def _turn_bold_on(self) -> None:
        if self.adapter.keeps_actions and (ranges := self.task.bold_ranges) is not None:
            *entries, bold = self.model.placing[0]
            offsets = np.array(entries) * (1 + (ranges - 1) * boldness_of(bold)) / ranges
            self.model.placing = np.array([[*offsets, 1], [*(1 / ranges), 0]])

    def _take_scaling(self) -> None:
        """Move the inputs' scaling into the network, which applies it faster."""
        if scaling := self.adapter.scaling:
            self.model.scaling = np.array([scaling["mean"], 1 / scaling["deviation"]], np.float32)
        self.adapter.scaling = {}

    def _training_tasks(self, seed: int) -> list[AnyTask]:
        task, recipe = self.task, self.recipe
        if recipe.episode_steps is None:
            longest = max(EPISODE_STEPS, EPISODE_DAYS * task.steps_a_day)
            recipe = recipe.model_copy(update={"episode_steps": min(task.timeline.episode_steps("train"), longest)})
        keywords = task.config.for_searches | (
            {"actions": task.config.actions} if task.spaces.choices is not None else {}
        )
        if self.sites:
            return [site.task for site in self.sites.replace(**training_keywords(task, recipe) | keywords).pool]
        return [training_task(task, recipe, seed, **keywords)]

    def _bills(self, task: AnyTask, candidates: Array, windows: Array, seed: int) -> tuple[Array, Array]:
        """Return what each candidate pays over these episodes, with their ends settled, and its constraints' costs."""
        columns = np.r_[COST, SETTLEMENT, task.arrays.columns.get("constraint_costs", slice(0))].astype(int)
        totals, lengths = np.zeros((len(columns), len(candidates))), np.log2(np.diff(windows)[:, 0]).round()
        for length in np.unique(lengths):  # short episodes are not kept waiting for long ones
            batch = Batch.over(task, windows[lengths == length].repeat(len(candidates), axis=0), seed)
            if not task.billed_by_period:
                task.vary_start(batch.state, batch.everyone, batch.clock[:, ROW])
            sums = sum(out.T[columns] for out in self._play(task, batch, candidates))
            totals += np.reshape(sums, (len(columns), -1, len(candidates))).sum(axis=1)
        return totals[:2].sum(axis=0), totals[2:].T

    def _play(self, task: AnyTask, batch: Batch, candidates: Array) -> Iterator[Array]:
        """Step a batch to its end, and yield each step's `out`. It is overwritten by the next."""
        adapter, choices, network = self.adapter, task.spaces.choices, self.model.arguments(candidates)
        obs, memory = batch.observe(), np.zeros((batch.size, self.memory_size))
        outputs, out = np.tile(self.model.placing[0], (batch.size, 1)), np.zeros((batch.size, task.arrays.out_size))
        is_plain, running = adapter.keeps_inputs and adapter.keeps_actions, batch.size
        while running:
            if is_plain:
                _forward(*network, obs, outputs)
                actions = outputs
            else:
                seen = View(task.layout, obs, memory)
                inputs, base = adapter.encode(seen)
                _forward(*network, np.ascontiguousarray(inputs), outputs)
                actions = np.ascontiguousarray(adapter.decode(outputs, seen, base), float)
            if choices is not None:
                actions = choices[np.abs(actions - choices).argmin(axis=1), None]
            if (ended := batch.stepper(actions, obs, out)) == BAD_ACTION:
                raise InputError(NOT_FINITE)
            running -= ended
            yield out

    def snapshot(self) -> Arrays:
        return self.model.weights | {"placing": self.model.placing, "scaling": self.model.scaling}

    def restore(self, snapshot: Arrays) -> None:
        model = self.model
        model.weights = {name: snapshot.get(name, layer) for name, layer in model.weights.items()}
        model.placing, model.scaling = snapshot.get("placing", model.placing), snapshot.get("scaling", model.scaling)

    def save(self, folder: Path) -> Arrays:
        return self.snapshot()

    def load(self, folder: Path, arrays: Arrays) -> None:
        """Load the arrays. A linear agent may have only `linear`, and its inputs' `mean` and `deviation`."""
        self.restore(arrays)
        self.adapter.load(arrays)
        self._take_scaling()

    @property
    def needs_training_rows(self) -> bool:
        return bool(self.adapter.leans_on)

    @property
    def leans_on(self) -> list[str]:
        return self.adapter.leans_on


class LinearLearner(SearchLearner):
    """The same search without hidden units."""

    recipe_type = ModelRecipe
    settings_type = LinearSettings
    searched = {"sigma": math.inf}

    def _wiring(self) -> tuple[Array, Array]:
        """In ServerSizing-v0, each class has the same weights on its own inputs."""
        owners, actions = self.adapter.owners(), np.arange(self.task.action_size)
        if (owners == SHARED).all():
            return np.arange(len(owners))[None], actions[None]
        return np.array([np.flatnonzero((owners == k) | (owners == SHARED)) for k in actions]), actions[:, None]

    @classmethod
    def describe(cls, recipe: ModelRecipe) -> str:
        return f"a learned linear correction to {recipe.residual}" if recipe.residual else "a learned linear policy"
