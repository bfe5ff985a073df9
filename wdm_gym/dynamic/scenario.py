"""Everything about a simulation but its policy and its seed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from wdm_gym.dynamic.demand import Traffic, poisson
from wdm_gym.dynamic.service import Service, paths_on
from wdm_gym.dynamic.trace import traced
from wdm_gym.engine.choices import Choices
from wdm_gym.engine.dynamic.live import TICKS
from wdm_gym.errors import InputError
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan

LOAD, PERIOD = 0.3, 10.0


def traffic_of(instance: Instance, load: float | None, matrices: Any, period: float | None, trace: Any) -> Traffic:
    """A trace stands instead of the others."""
    if trace is None:
        if matrices is None and period is not None:
            raise InputError("period: it is the time for which each of the matrices lasts, and none are given")
        return poisson(instance, LOAD if load is None else load, matrices, PERIOD if period is None else period)
    for name, value in (("load", load), ("matrices", matrices), ("period", period)):
        if value is not None:
            raise InputError(f"{name}: cannot be set together with a trace, which gives every arrival")
    return traced(instance, trace)


@dataclass(frozen=True, eq=False)
class Scenario:
    """`requests` and `warm_up` are as for `Service`."""

    instance: Instance
    traffic: Traffic
    choices: Choices = field(default_factory=Choices)
    requests: int | None = None
    warm_up: int | None = None

    def service(self, keep: Plan | None = None) -> Service:
        candidates = paths_on(self.instance.topology, self.choices).candidates(self.instance.topology)
        return Service(self.instance, self.traffic, candidates, keep, self.requests, self.warm_up)

    @cached_property
    def rehearsal(self) -> "Scenario":
        """A short one for tuning. For a trace it has Poisson arrivals at the same loads, so nothing is foreseen."""
        traffic = self.traffic if self.traffic.trace is None else Traffic(self.traffic.demands, self.traffic.erlangs)
        cycle = len(traffic.erlangs) * traffic.period / TICKS if len(traffic.erlangs) > 1 else 0
        requests = max(20, cycle) * traffic.erlangs.sum(axis=1).mean()
        return Scenario(self.instance, traffic, self.choices, int(min(max(requests, 2_500), 100_000)))
