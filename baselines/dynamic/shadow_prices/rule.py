"""The rule `shadow-price`: where the search for its charges starts, and which values it tries."""

from baselines.dynamic.shadow_prices.preparing import ChargeSearch, prepare_at_prices
from baselines.dynamic.shadow_prices.routing import Charges, ShadowCosts
from baselines.dynamic.tuning import Prepared
from wdm_gym.plan import Plan
from wdm_gym.simulation.scenario import Scenario

# Where the search starts, as tuned on validation instances of the paper's ring at load 0.3.
_RING_CHARGES = Charges(
    scale=1.0, lit_length=0.003, new_length=0.2, new_transceivers=0.02, size_exponent=0.5, temporary=0.3
)
# A start that lights only where no lit route has room, and that refuses almost nothing.
_LENIENT_CHARGES = Charges(
    scale=0.01, lit_length=0.001, new_length=0.1, new_transceivers=0.01, size_exponent=0.0, temporary=0.0
)
# The values that a coordinate search tries for each charge, in this order.
_GRID = {
    "new_length": (0.05, 0.1, 0.2, 0.3, 0.5),
    "size_exponent": (0.0, 0.5, 1.0),
    "temporary": (0.0, 0.3, 0.7),
    "new_transceivers": (0.0, 0.02, 0.1, 0.3),
    "lit_length": (0.003, 0.05, 0.15, 0.3),
    "scale": (0.01, 0.5, 1.0, 1.5),
}


def shadow_price(scenario: Scenario, keep: Plan | None) -> Prepared:
    """Return the rule ready for a scenario. It keeps `keep` lit, or else the best of the plans that the agent has."""
    return prepare_at_prices(scenario, keep, ChargeSearch(ShadowCosts(_RING_CHARGES), _LENIENT_CHARGES, _GRID))
