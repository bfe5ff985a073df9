"""What a plan carries and what it uses."""

from collections import Counter

from wdm_gym.instance import Instance
from wdm_gym.plan import Plan

_LONGEST = 4


def measure(instance: Instance, plan: Plan) -> dict[str, float]:
    """Units carried by rate and by number of lightpaths, and the shares of wavelengths and transceivers in use."""
    by_rate = Counter(dict.fromkeys(sorted({demand.rate for demand in instance.demands}), 0))
    by_legs = Counter(dict.fromkeys(range(1, _LONGEST + 1), 0))
    for route in plan.routes:
        rate = instance.demands[route.demand].rate
        by_rate[rate] += rate * route.count
        by_legs[min(len(route.lightpaths), _LONGEST)] += rate * route.count
    channels = sum(len(lightpath.path) - 1 for lightpath in plan.lightpaths)
    return {
        **{f"carried_by_rate/{rate}": units for rate, units in by_rate.items()},
        **{f"carried_by_lightpaths/{legs}{'_or_more' * (legs == _LONGEST)}": units for legs, units in by_legs.items()},
        "use/wavelengths": channels / max(1, len(instance.topology.lengths) * instance.wavelengths),
        "use/transceivers": 2 * len(plan.lightpaths) / max(1, sum(instance.transmitters) + sum(instance.receivers)),
    }
