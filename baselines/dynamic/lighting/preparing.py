"""The charges that pilot runs try for the dynamic agent's policy. They are no more than `shadow-price` tries."""

from baselines.dynamic.lighting.loop import LightingCosts
from baselines.dynamic.lighting.pricing import LightingCharges
from baselines.dynamic.shadow_prices.preparing import ChargeSearch, prepare_at_prices
from baselines.dynamic.tuning import Prepared
from wdm_gym.plan import Plan
from wdm_gym.simulation.scenario import Scenario

_LENIENT = LightingCharges(limit=1000.0)
# In the order in which they are chosen. They span the best values on validation instances of rings and meshes.
_GRID = {
    "limit": (0.5, 0.7, 0.85, 1.0, 1.4),
    "lit": (0.1, 0.4, 1.0, 2.0),
    "shadow": (0.3, 0.75, 1.0, 1.3),
    "new": (0.4, 1.0, 2.5),
    "rent": (0.2, 1.0, 4.0, 16.0),
}


def prepare_lighting(scenario: Scenario, keep: Plan | None, policy: LightingCosts) -> Prepared:
    """Return the policy ready for a scenario. It keeps `keep` lit, or else the best of `plan_choices`."""
    grid = dict(_GRID)
    if not scenario.refusals:
        del grid["limit"]
    return prepare_at_prices(scenario, keep, ChargeSearch(policy, _LENIENT, grid))
