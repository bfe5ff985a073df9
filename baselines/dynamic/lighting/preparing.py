"""The charges that pilot runs try for the dynamic agent's policy. They are no more than `shadow-price` tries."""

from baselines.dynamic.lighting.loop import LightingCosts
from baselines.dynamic.lighting.pricing import LightingCharges
from baselines.dynamic.shadow_prices.preparing import ChargeSearch, prepare_at_prices
from baselines.dynamic.tuning import Prepared
from wdm_gym.engine.dynamic.state import FIXED_ONE
from wdm_gym.features.traffic_profile import ObservedState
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

# Under light load the learnt rent is near zero, so temporary lightpaths would never drain. A plain charge is then added
# to it. On validation instances of the paper's ring, that helped where the links' load is 0.21, and not from 0.32 up.
_LIGHT_LOAD = 0.28
_LIGHT_START = LightingCharges(temporary=0.12)
_LIGHT_GRID = {"temporary": (0.04, 0.12, 0.25)}


def _is_lightly_loaded(scenario: Scenario) -> bool:
    """Return whether the mean traffic asks little of both the links and the transceivers."""
    state = ObservedState(scenario.pilot.simulator().memory)
    return max(state.link_load, state.node_load) / FIXED_ONE < _LIGHT_LOAD


def prepare_lighting(scenario: Scenario, keep: Plan | None, policy: LightingCosts) -> Prepared:
    """Return the policy ready for a scenario. It keeps `keep` lit, or else the best of `plan_choices`."""
    grid = dict(_GRID)
    if _is_lightly_loaded(scenario):
        policy = policy._replace(charges=_LIGHT_START)
        grid = _LIGHT_GRID | grid
    if not scenario.refusals:
        del grid["limit"]
    return prepare_at_prices(scenario, keep, ChargeSearch(policy, _LENIENT, grid))
