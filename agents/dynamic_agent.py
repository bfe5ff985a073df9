"""The agent for requests that arrive and leave: least-cost routing at learnt prices, with admission control."""

from typing import NamedTuple

import msgspec

from agents.networks.leg_scorer import LegScorer
from agents.networks.lighting_scorer import LightingScorer
from agents.trained import Description, Trained
from baselines.dynamic.lighting.preparing import prepare_lighting
from baselines.dynamic.tuning import LOST_CAPACITY_PRICES, PlanChoice, Prepared, plan_choices, play_off
from wdm_gym.engine.dynamic.assignment import AGENT, ASSIGNMENTS, FIRST_FIT
from wdm_gym.errors import InputError, require_one_of
from wdm_gym.plan import Plan
from wdm_gym.simulation.scenario import Scenario

# The admission thresholds that are tried. A request is refused if its cheapest route costs as much for each unit.
_TRAINED_LIMIT = 1.0
_LIMITS = (_TRAINED_LIMIT, 1.5, 0.7, 0.5, 0.3, 4.0, 1000.0)
_LEAST_USUAL_LIMIT = 0.7
_MOST_USUAL_LIMIT = 1.5


class _Setting(NamedTuple):
    """What an agent that prices legs alone chooses by pilot runs."""

    choice: PlanChoice
    limit: float = _TRAINED_LIMIT
    lost_capacity: float = 0.0


def require_assignment_rule(assignment: object) -> str:
    """Return the name of a wavelength assignment under which the dynamic agent's network can play."""
    if assignment == AGENT:
        raise InputError(
            f'assignment: "{AGENT}" needs a policy that chooses wavelengths, and the dynamic agent\'s network cannot; '
            f'agents.train(dynamic=True, assignment="{AGENT}") trains an RWAAgent, which can'
        )
    rules = [name for name in ASSIGNMENTS if name != AGENT]
    return require_one_of(assignment, "assignment", rules)


class DynamicAgent(Trained[LegScorer]):
    """A trained policy that gives each request the cheapest route at its learnt prices, or refuses it.

    Get one from `agents.load(kind="dynamic")`, and give it to `baselines.simulate`.

    Args:
        scorer: The network that prices each leg (virtual hop), and in the shipped agent each lightpath too.
        steps: How many environment steps it was trained for.
        assignment: The wavelength assignment that it was trained with, which `simulate` uses unless it is given
            another: "first-fit", "last-fit", "random", "most-used" or "least-used".

    Raises:
        InputError: If `assignment` is none of those.
    """

    __name__ = "agent"  # its name in the results of `simulate`
    assignment = FIRST_FIT  # for an agent that was pickled without one

    def __init__(self, scorer: LegScorer, steps: int = 0, assignment: str = FIRST_FIT) -> None:
        super().__init__(scorer, steps)
        self.assignment = require_assignment_rule(assignment)

    def _description(self) -> Description:
        description = super()._description()
        if self.assignment == FIRST_FIT:
            return description
        return msgspec.structs.replace(description, assignment=self.assignment)

    def prepare(self, scenario: Scenario, keep: Plan | None = None) -> Prepared:
        """Choose by short pilot runs which static plan to keep lit, and at what price to refuse a request.

        The shipped agent also measures shadow prices, by the same steps as the rule `shadow-price`. `simulate` calls
        this before the first arrival, as it does for `planned` and `tuned`.

        Args:
            scenario: The network and its traffic.
            keep: The plan to keep lit. By default the agent chooses one, or none.

        Returns:
            The prices, the plan, and what was chosen.
        """
        if isinstance(self.scorer, LightingScorer):
            return prepare_lighting(scenario, keep, self.scorer.costs_at(self.scorer.vector()))
        return self._prepare_leg_prices(scenario, keep)

    def _prepare_leg_prices(self, scenario: Scenario, keep: Plan | None) -> Prepared:
        """Prepare the smaller policy, "dynamic", which reads no shadow prices."""
        choices = plan_choices(scenario, keep)

        def winner(settings: list[_Setting]) -> _Setting:
            return settings[play_off(scenario, [self._prepared(scenario, setting) for setting in settings])]

        best = winner([_Setting(choice) for choice in choices])
        if scenario.refusals:
            best = winner([best._replace(limit=limit) for limit in _LIMITS])
        if not _LEAST_USUAL_LIMIT <= best.limit <= _MOST_USUAL_LIMIT:  # another plan may then be the best
            best = winner([best._replace(choice=choice) for choice in choices])
        if scenario.instance.capacity_by_reach is not None:
            best = winner([best._replace(lost_capacity=price) for price in LOST_CAPACITY_PRICES])
        return self._prepared(scenario, best)

    def _prepared(self, scenario: Scenario, setting: _Setting) -> Prepared:
        settled = setting.choice.settled | {"limit": setting.limit}
        if scenario.instance.capacity_by_reach is not None:
            settled["lost_capacity"] = setting.lost_capacity
        costs = self.scorer.costs(setting.limit)._replace(per_lost_capacity=setting.lost_capacity)
        return Prepared(costs, setting.choice.keep, settled)
