"""The paper's ILP in a compact form with the same optimum. Numbers in comments are the paper's equations."""

from itertools import pairwise

import cvxpy as cp
import numpy as np

from baselines.bounds.modelling import link_matrix, rounding_cuts, summing
from baselines.exact.flows import START, Flows, too_large
from baselines.exact.pipes import MOST_VARIABLES, Pipes
from wdm_gym.engine.problem import Problem


def lightpath_slots(problem: Problem, pipes: Pipes) -> np.ndarray:
    """The pipe of each lightpath that needs a capacity row of its own.

    None does where each rate divides the next and the capacity: a pipe's lightpaths then act as one.
    """
    rates = np.unique(problem.demands[2]).tolist()
    if all(larger % smaller == 0 for smaller, larger in pairwise([*rates, problem.capacity])):
        return np.zeros(0, dtype=np.int64)
    most = np.minimum(np.minimum.outer(problem.transmitters, problem.receivers), problem.most_at_node)
    most = np.maximum(most.ravel()[pipes.pair], 1)  # so that the list is never empty
    if most.sum() * len(rates) > MOST_VARIABLES:
        raise too_large(problem)
    return np.repeat(np.arange(len(most)), most)


class Model:
    """With `whole=False` and `cuts=False`, its value is the paper's LP bound."""

    def __init__(self, problem: Problem, pipes: Pipes, flows: Flows, *, whole: bool = True, cuts: bool = True) -> None:
        self.problem, self.pipes, self.flows, self._whole = problem, pipes, flows, whole
        self.rates = np.unique(problem.demands[2])
        self.lit = self._variable((len(pipes.usable), problem.wavelengths), 1)  # p, and v by wavelength: (6)
        self.parallel = self._variable(len(pipes.pair), problem.most_at_node)  # v: (5)
        self.flow = self._variable(self.flows.arcs.shape[1], problem.demands[3].sum())  # l
        self.served = self._variable(self.flows.exits.shape[1], problem.demands[3][self.flows.exits[1]])  # s
        self.slots: cp.Variable | None = None  # by lightpath of a pipe, and rate: requests, where (18) would overpack
        self.slot_pipes = lightpath_slots(problem, pipes)
        self.throughput = problem.demands[2][self.flows.exits[1]] @ self.served  # (1)
        self.constraints = [*self._optical(), *self._routing(), *self._capacity(), *(self._cuts() if cuts else [])]

    def _variable(self, shape: int | tuple[int, int], most: int | np.ndarray) -> cp.Variable:
        return cp.Variable(shape, integer=self._whole, bounds=[np.zeros(shape), np.broadcast_to(most, shape) + 0.0])

    def _optical(self) -> list[cp.Constraint]:
        problem, pipes = self.problem, self.pipes
        sources, targets = np.divmod(pipes.pair, problem.nodes)
        return [
            summing(sources, problem.nodes) @ self.parallel <= problem.transmitters,  # (2)
            summing(targets, problem.nodes) @ self.parallel <= problem.receivers,  # (3)
            summing(pipes.of_usable, len(pipes.pair)) @ cp.sum(self.lit, axis=1) == self.parallel,  # (4)
            link_matrix(pipes.candidates)[:, pipes.usable] @ self.lit <= 1,  # (12); each candidate meets (7)-(11)
        ]

    def _routing(self) -> list[cp.Constraint]:
        (tail, head, _, _), (state, demand, _), states = self.flows.arcs, self.flows.exits, self.flows.states
        arriving = summing(head, states) - summing(np.maximum(tail, 0), states, tail != START)
        return [
            arriving @ self.flow == summing(state, states) @ self.served,  # (13)-(17), and (19) through the states
            summing(demand, self.problem.demands.shape[1]) @ self.served <= self.problem.demands[3],
        ]

    def _capacity(self) -> list[cp.Constraint]:
        problem, pipes, (_, _, pipe, rate) = self.problem, len(self.pipes.pair), self.flows.arcs
        if len(self.slot_pipes) == 0:
            return [summing(pipe, pipes, rate) @ self.flow <= problem.capacity * self.parallel]  # (18)
        in_use = self._variable(len(self.slot_pipes), 1)
        self.slots = self._variable((len(self.slot_pipes), len(self.rates)), problem.capacity)
        by_pipe, later = summing(self.slot_pipes, pipes), np.flatnonzero(np.diff(self.slot_pipes) == 0) + 1
        by_pipe_and_rate = summing(pipe * len(self.rates) + np.searchsorted(self.rates, rate), pipes * len(self.rates))
        constraints = [
            by_pipe @ in_use == self.parallel,
            self.slots @ self.rates <= problem.capacity * in_use,  # (18), for each lightpath on its own
            by_pipe_and_rate @ self.flow <= cp.vec(by_pipe @ self.slots, order="C"),
        ]
        return [*constraints, in_use[later] <= in_use[later - 1]] if len(later) else constraints

    def _cuts(self) -> list[cp.Constraint]:
        (_, demand, is_direct), rate = self.flows.exits, self.problem.demands[2]
        of_direct, of_lightpaths, limit = rounding_cuts(self.problem)
        direct = summing(demand, len(rate), rate[demand] * is_direct)
        return [(of_direct @ direct) @ self.served - of_lightpaths[:, self.pipes.pair] @ self.parallel <= limit]
