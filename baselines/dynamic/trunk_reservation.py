"""Least-loaded routing with trunk reservation, as in telephone networks, tuned by coordinate descent on pilot runs.

An alternate route takes more of the network than a direct one, so under heavy load it blocks more traffic than it
carries. The remedy is to allow it only while a reserve stays free. `path_rules.PathRule` says exactly which reserves.
"""

from functools import cache
from typing import NamedTuple

from baselines.dynamic.path_rules import LEAST_LOADED, THIRD
from baselines.dynamic.tuning import PlanChoice, Prepared, pilot_blocking, plan_choices, play_off
from wdm_gym.plan import Plan
from wdm_gym.simulation.scenario import Scenario

_ROUNDS = 2  # in each, every setting is chosen once, with the others held
# In blocking: ten of the pilot runs' 20,000 requests. Where so few are blocked, a smaller gain is mostly chance.
_LEAST_GAIN = 5e-4


class _Settings(NamedTuple):
    """What the pilot runs choose. The search starts from plain least-loaded routing."""

    plan: int = 0  # its place among the choices
    counts_links: int = 0  # 1 if a route's physical links count before its load
    no_stop_reserve: int = 0
    reserve: int = 0
    wavelength_reserve: int = 0


def _doublings(least: int, most: int) -> list[int]:
    """Return 0, least, 2 * least, 4 * least and so on, up to `most`."""
    values = [0]
    value = least
    while value <= most:
        values.append(value)
        value *= 2
    return values


def _values_to_try(scenario: Scenario, plans: int) -> dict[str, list[int]]:
    """Return the values of each of the `_Settings`, in the order in which they are chosen."""
    least_rate = int(scenario.traffic.rates.min())
    largest_rate = int(scenario.traffic.rates.max())
    most_units = max(scenario.instance.capacity // 2, 2 * largest_rate)
    return {
        "plan": list(range(plans)),
        "counts_links": [0, 1],
        "no_stop_reserve": _doublings(largest_rate, most_units),
        "reserve": _doublings(least_rate, most_units),
        "wavelength_reserve": _doublings(1, scenario.instance.wavelengths),
    }


def _prepared(settings: _Settings, plans: list[PlanChoice]) -> Prepared:
    rule = LEAST_LOADED._replace(
        per_link=THIRD * settings.counts_links,
        reserve=settings.reserve,
        no_stop_reserve=settings.no_stop_reserve,
        wavelength_reserve=settings.wavelength_reserve,
    )
    plan = plans[settings.plan]
    settled = {name: float(value) for name, value in settings._asdict().items() if name != "plan"}
    return Prepared(rule, plan.keep, plan.settled | settled)


def trunk_reservation(scenario: Scenario, keep: Plan | None) -> Prepared:
    """Return the rule with the reserves, and the kept plan of `plan_choices`, that block least in pilot runs."""
    plans = plan_choices(scenario, keep)

    @cache
    def blocking(settings: _Settings) -> float:
        return pilot_blocking(scenario, _prepared(settings, plans))

    def winner(options: list[_Settings]) -> _Settings:
        prepared = [_prepared(settings, plans) for settings in options]
        return options[play_off(scenario, prepared, [blocking(settings) for settings in options])]

    best = _Settings()
    leaders = [best]  # all that the descent has held
    for _ in range(_ROUNDS):
        for name, values in _values_to_try(scenario, len(plans)).items():
            if blocking(best) == 0:
                return _prepared(best, plans)
            options = [best._replace(**{name: value}) for value in values]
            if name == "plan":  # it is chosen just as the agent chooses it
                best = winner(options)
            elif blocking(best) > _LEAST_GAIN:
                challenger = min(options, key=blocking)
                if blocking(challenger) < blocking(best) - _LEAST_GAIN:
                    best = challenger
            if best not in leaders:
                leaders.append(best)
    return _prepared(winner(leaders), plans)
