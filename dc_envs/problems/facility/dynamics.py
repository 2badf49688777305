"""The dynamics of a facility: the throttles, the backlog, cooling, users' own parts, generators, batteries, and the meter.

The tables say how many there are of each, so one kernel serves every set of our parts. Where there are users' steps it
runs in stages. They add to the site's load where the first has left it: in `info`'s `demand_kw`.
"""

from typing import Any, NamedTuple

from dc_envs.core.compiling import inlined
from dc_envs.core.fields import SETTLEMENT, Slot, named
from dc_envs.core.in_turn import in_turn, one_by_one
from dc_envs.core.stepping import ObservationRow, Physics, already_advanced, make_kernel, make_stage
from dc_envs.parts.battery.step import run_battery
from dc_envs.parts.cooling.part import it_kw_to_save, shed_heat
from dc_envs.parts.generator import asked_kw, output_for, run_generator
from dc_envs.parts.kinds import KINDS
from dc_envs.parts.meter.connection import ROUNDING_KW, at_step, is_down
from dc_envs.parts.meter.step import MeterTables, credit_stored_energy, observe_meter, run_meter, worth_of
from dc_envs.parts.throttle import cut_further
from dc_envs.problems.site import fetch_signals, giving_kw, metered_reward_scale, power_behind

WORTH_A_START = 1e-5  # of the load. Less than that is a plan's rounding


class FacilityTables(NamedTuple):
    parts: Any  # a PartTables, whose fields are the names in KINDS
    meter: MeterTables


_STEPS = dict(enumerate(kind.steps for kind in KINDS.values()))
_run_in_hall = in_turn({place: steps.run_in_hall for place, steps in _STEPS.items()})
_add_owed_kwh = in_turn({place: steps.add_owed_kwh for place, steps in _STEPS.items()})
_observe_parts = one_by_one({place: steps.observe for place, steps in _STEPS.items()})


@inlined
def advance_hall(site: FacilityTables, env: Slot) -> None:
    signals = site.meter.signals
    named(env.out, site.meter.at[0].info).demand_kw = _run_in_hall(site.parts, signals[env.row].demand, env, signals)


@inlined
def _short_kw(site: FacilityTables, env: Slot, load_kw: float) -> float:
    """Return what the limit needs beyond all that the batteries can give, and what the generators are asked for."""
    connection, now = at_step(site.meter.connections, env.row), site.meter.signals[env.row]
    short_kw = load_kw - now.solar - connection.grid_limit_kw
    for j in range(len(site.parts.battery.cells) if short_kw > 0 else 0):
        short_kw -= giving_kw(site.parts.battery, j, site.meter, env, -1.0)
    for j in range(len(site.parts.generator.engines) if short_kw > 0 else 0):
        short_kw -= asked_kw(site.parts.generator, j, env, now.hours, is_down(connection))
    return short_kw


@inlined
def _shed_work(site: FacilityTables, env: Slot, short_kw: float) -> float:
    """Returns the kW that the hall saves."""
    now, has_cooling = site.meter.signals[env.row], len(site.parts.cooling.at) > 0
    wanted_kw = it_kw_to_save(site.parts.cooling, env, short_kw) if has_cooling else short_kw
    cut_kw = cut_further(site.parts.throttle, env, now.hours, now.demand, wanted_kw)
    return shed_heat(site.parts.cooling, env, cut_kw) if has_cooling and cut_kw else cut_kw


@inlined
def _generate_and_protect(site: FacilityTables, env: Slot, load_kw: float) -> float:
    """Run the generators. Where the site protects itself and the batteries cannot, they give more, and then the throttles
    cut deeper. Returns the load that is left."""
    generators, meter = site.parts.generator, site.meter
    connection, hours = at_step(meter.connections, env.row), meter.signals[env.row].hours
    short_kw = _short_kw(site, env, load_kw) if connection.is_protected else 0.0
    for j in range(len(generators.engines)):
        output_kw = asked = asked_kw(generators, j, env, hours, is_down(connection))
        if short_kw > (0.0 if asked else WORTH_A_START * load_kw):
            output_kw = output_for(generators, j, env, hours, asked + short_kw, is_down(connection))
            short_kw -= output_kw - asked
        emitted_kg = run_generator(generators, j, env, hours, output_kw, is_down(connection))
        named(env.out, meter.at[0].info).emissions_kg += emitted_kg
        load_kw -= output_kw
    return load_kw - _shed_work(site, env, short_kw) if short_kw > ROUNDING_KW / 2 else load_kw


@inlined
def advance_supply(site: FacilityTables, env: Slot) -> None:
    batteries, meter = site.parts.battery, site.meter
    load_kw, storage_kw = named(env.out, meter.at[0].info).demand_kw, 0.0
    if len(site.parts.generator.engines) or meter.connections[0].is_protected:
        load_kw = _generate_and_protect(site, env, load_kw)
    for j in range(len(batteries.cells)):
        power = power_behind(batteries, j, meter, env, load_kw + storage_kw)
        credit_stored_energy(meter, env, run_battery(batteries, j, env, meter.signals[env.row].hours, power))
        storage_kw += power
    run_meter(meter, env, load_kw, storage_kw)


@inlined
def advance(site: FacilityTables, env: Slot) -> None:
    advance_hall(site, env)
    advance_supply(site, env)


@inlined
def settle(site: FacilityTables, env: Slot) -> None:
    env.out[SETTLEMENT] += worth_of(site.meter, env, _add_owed_kwh(site.parts, 0.0, env))


@inlined
def observe(site: FacilityTables, env: Slot, observation: ObservationRow) -> None:
    _observe_parts(site.parts, env, observation)
    observe_meter(site.meter, env, observation)


PHYSICS = Physics(advance, settle, fetch_signals)
step = make_kernel(PHYSICS, observe, metered_reward_scale)
run_hall = make_stage(advance_hall)
run_supply = make_stage(advance_supply, follows_a_stage=True)
finish_step = make_kernel(Physics(already_advanced, settle), observe, metered_reward_scale, follows_a_stage=True)
