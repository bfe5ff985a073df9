"""How a policy that reads shadow prices gets ready: pilot runs settle its kept plan, its prices and its charges.

The rule `shadow-price` and the dynamic agent both go through these steps, so that they are tuned alike.
"""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from baselines.dynamic.shadow_prices.calibration import Calibration, PricedCosts
from baselines.dynamic.tuning import LOST_CAPACITY_PRICES, PlanChoice, Prepared, pilot_blocking, plan_choices, play_off
from wdm_gym.plan import Plan
from wdm_gym.simulation.scenario import Scenario

_SCREENING_ROUNDS = 1  # of calibration, for every plan
_FURTHER_ROUNDS = 6  # for each finalist, before its charges are tuned, and again after
_UNSEEN_PILOTS = (100, 101)  # the numbers of pilots that no play-off has used


class ChargeSearch(NamedTuple):
    """A policy, and the charges that are tried for it."""

    start: PricedCosts  # with the charges at which the plans are compared
    lenient: tuple[float, ...]  # other charges to start from, which refuse almost nothing
    grid: Mapping[str, Sequence[float]]  # the values that a coordinate search tries for each charge, in this order


class _Candidate(NamedTuple):
    """The policy on one kept plan, and its blocking in pilot runs."""

    choice: PlanChoice
    calibration: Calibration
    costs: PricedCosts
    blocking: float


def prepare_at_prices(scenario: Scenario, keep: Plan | None, search: ChargeSearch) -> Prepared:
    """Return the policy ready for a scenario. It keeps `keep` lit, or else the best of `plan_choices`."""
    candidates = []
    for choice in plan_choices(scenario, keep):
        candidates.append(_screened(scenario, choice, search.start))
        if candidates[-1].blocking == 0:
            return _prepared(candidates[-1])

    # A plan that leaves wavelengths dark gains most from tuning, so the best of those is a finalist too.
    finalists = [_winner(scenario, candidates)]
    if not finalists[0].choice.leaves_wavelengths:
        finalists.append(_winner(scenario, [rival for rival in candidates if rival.choice.leaves_wavelengths]))

    # No step is sure to help, so the outcome of each goes into the last play-off.
    contenders = []
    for finalist in finalists:
        calibrated = _recalibrated(scenario, finalist)
        tuned = _tuned(scenario, calibrated, search)
        contenders += [finalist, calibrated, tuned, _recalibrated(scenario, tuned)]
    return _prepared(_winner(scenario, [_tried_afresh(scenario, contender) for contender in contenders]))


def _winner(scenario: Scenario, candidates: list[_Candidate]) -> _Candidate:
    options = [_prepared(candidate) for candidate in candidates]
    return candidates[play_off(scenario, options, [candidate.blocking for candidate in candidates])]


def _prepared(candidate: _Candidate) -> Prepared:
    settled = candidate.choice.settled | candidate.costs.charges._asdict()
    return Prepared(candidate.costs, candidate.choice.keep, settled)


def _screened(scenario: Scenario, choice: PlanChoice, start: PricedCosts) -> _Candidate:
    """Return the policy on a plan, at rough prices and its starting charges."""
    calibration = Calibration(scenario.pilot.simulator(choice.keep))
    costs = calibration.run_rounds(_SCREENING_ROUNDS, start)
    return _Candidate(choice, calibration, costs, pilot_blocking(scenario, Prepared(costs, choice.keep)))


def _recalibrated(scenario: Scenario, candidate: _Candidate) -> _Candidate:
    """Return the candidate after more rounds of calibration."""
    costs = candidate.calibration.run_rounds(_FURTHER_ROUNDS, candidate.costs)
    blocking = pilot_blocking(scenario, Prepared(costs, candidate.choice.keep))
    return candidate._replace(costs=costs, blocking=blocking)


def _tried_afresh(scenario: Scenario, candidate: _Candidate) -> _Candidate:
    """Return the candidate with its blocking on new arrivals. On those that it was tuned for, it looks too good."""
    blockings = [pilot_blocking(scenario, _prepared(candidate), pilot) for pilot in _UNSEEN_PILOTS]
    return candidate._replace(blocking=fmean(blockings))


def _better(scenario: Scenario, candidate: _Candidate, costs: PricedCosts) -> _Candidate:
    """Return the candidate with these costs if they block less, or else as it is."""
    if candidate.blocking == 0:
        return candidate
    blocking = pilot_blocking(scenario, Prepared(costs, candidate.choice.keep))
    if blocking < candidate.blocking:
        return candidate._replace(costs=costs, blocking=blocking)
    return candidate


def _tuned(scenario: Scenario, best: _Candidate, search: ChargeSearch) -> _Candidate:
    """Return the candidate after a coordinate search of its charges."""
    best = _better(scenario, best, best.costs._replace(charges=search.lenient))
    grid = dict(search.grid)
    if scenario.instance.capacity_by_reach is not None:
        grid["lost_capacity"] = LOST_CAPACITY_PRICES
    for name, values in grid.items():
        current = getattr(best.costs.charges, name)
        for value in values:
            if value != current:
                charges = best.costs.charges._replace(**{name: value})
                best = _better(scenario, best, best.costs._replace(charges=charges))
    return best
