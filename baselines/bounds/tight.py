"""The tight bound: an LP with multi-hop routes, delay bounds and cuts, solved by generating routes.

The bound is worked out here from the solver's prices, by weak duality, so it holds however roughly they are solved.
"""

import math
import time
from collections.abc import Callable
from itertools import groupby

import highspy
import numpy as np
from scipy import sparse

from baselines.bounds.cheapest_routes import Routes, cheapest_routes
from baselines.bounds.modelling import Bound, volumes_of, without_empty
from baselines.bounds.paper_lp import solve_paper_lp
from baselines.bounds.tight_program import Program, build_program, route_columns
from wdm_gym.engine.problem import Problem
from wdm_gym.engine.ring import ring_candidates

_ROUNDS = 40
_GAP = 1e-4  # past 40 nodes, stop this close to the LP's value


class _Master:
    """The LP with the routes generated so far.

    It talks to HiGHS directly, to add columns and to get central prices from the interior-point method, with which
    far fewer rounds are needed than with the simplex method's.
    """

    def __init__(self, problem: Problem, program: Program) -> None:
        self._problem, self._program, self._seen = problem, program, set[bytes]()
        self._highs = highspy.Highs()
        self._highs.silent()
        for option, value in (("solver", "ipm"), ("run_crossover", "off"), ("presolve", "off")):
            self._highs.setOptionValue(option, value)
        lower = np.where(np.arange(len(program.limit)) < program.equations, 0.0, -np.inf)
        none = np.zeros(0, dtype=np.int32)
        self._highs.addRows(len(lower), lower, program.limit, 0, none, none, np.zeros(0))
        self._add(program.gain, program.most, program.matrix)

    def _add(self, gain: np.ndarray, most: np.ndarray, matrix: sparse.csc_array) -> None:
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addCols(len(gain), -gain, np.zeros(len(gain)), most, *entries)

    def add_routes(self, routes: Routes, wanted: np.ndarray) -> int:
        """Add the wanted demands' routes, and return how many were new."""
        demands = []
        for demand in np.flatnonzero(wanted).tolist():
            key = np.array([demand, *(node for node, _ in groupby(routes.stations[demand].tolist()))]).tobytes()
            if key not in self._seen:
                self._seen.add(key)
                demands.append(demand)
        chosen = np.array(demands, dtype=np.int64)
        columns = route_columns(self._problem, self._program, chosen, routes.stations[chosen])
        self._add(np.ones(len(chosen)), np.full(len(chosen), np.inf), columns)
        return len(chosen)

    def solve(self, seconds: float) -> tuple[float, np.ndarray]:
        """The LP's value, and a price of the right sign for each row."""
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
        self._highs.run()
        price = -np.nan_to_num(np.array(self._highs.getSolution().row_dual), posinf=0, neginf=0)
        price = price if len(price) else np.zeros(len(self._program.limit))
        price[self._program.equations :] = np.maximum(price[self._program.equations :], 0.0)
        return -self._highs.getObjectiveValue(), price


def _price_routes(problem: Problem, program: Program, price: np.ndarray) -> Routes:
    """Each demand's cheapest route, where a lightpath's price depends on the cuts that its rate takes part in."""
    nodes, size = problem.nodes, problem.demands.shape[1]
    cost, stations = np.empty(size), np.repeat(problem.demands[0][:, None], nodes + 1, axis=1)
    for kind, transit in enumerate(program.transit):
        members = np.flatnonzero(program.kind == kind)
        part = problem._replace(demands=problem.demands[:, members])
        routes = cheapest_routes(part, (transit.T @ price).reshape(nodes, nodes))
        cost[members], stations[members, : routes.stations.shape[1]] = routes
    return Routes(cost, stations[:, : 1 + max(2, int((stations != stations[:, -1:]).sum(axis=1).max()))])


def _prove(program: Program, price: np.ndarray) -> float:
    """The dual objective at prices at which no route pays, with room for the rounding of floats."""
    surplus = np.maximum(program.gain - program.matrix.T @ price, 0.0)
    doubt = 1e-15 * ((abs(program.matrix).T @ abs(price)) @ program.most + abs(price) @ program.limit)
    return math.fsum(price * program.limit) + math.fsum(surplus * program.most) + doubt


def tight_bound(problem: Problem, deadline: float = math.inf, report: Callable[[float], None] | None = None) -> Bound:
    """No plan carries more than its value, which like any throughput is a multiple of the rates' common divisor.

    At `deadline`, a time of `perf_counter`, the best bound so far is returned. `report` is told each on the way.
    """
    problem, _ = without_empty(problem)
    nodes, size = problem.nodes, problem.demands.shape[1]
    if size == 0:
        return Bound(0.0)
    grain = int(np.gcd.reduce(problem.demands[2]))

    def rounded(value: float) -> float:
        return float(math.floor(value / grain + 1e-4) * grain)

    problem = problem._replace(volumes=volumes_of(problem))  # whole lightpaths carry no more
    best = float(solve_paper_lp(problem, deadline, report).bound.value // grain * grain)
    if time.perf_counter() >= deadline:
        return Bound(best, False)
    program = build_program(problem)
    master, rng = _Master(problem, program), np.random.default_rng(0)
    distance = ring_candidates(nodes).distance.reshape(nodes, nodes)
    for power in (1.0, 1.0, 1.5):  # a few likely routes to begin with
        routes = cheapest_routes(problem, distance**power + rng.random((nodes, nodes)))
        master.add_routes(routes, np.isfinite(routes.cost))
    for _ in range(_ROUNDS):
        if (left := deadline - time.perf_counter()) <= 0:
            break
        reached, price = master.solve(left)
        routes = _price_routes(problem, program, price)
        profit = np.maximum(1.0 - routes.cost - price[-size:], 0.0)
        price[-size:] += profit
        best = min(best, rounded(_prove(program, price) * problem.capacity))
        if report:
            report(best)
        reached *= problem.capacity
        close = best <= rounded(reached + 1e-3) or (nodes > 40 and best <= reached * (1 + _GAP))
        if close or not master.add_routes(routes, profit > 1e-7):
            break
    return Bound(best, time.perf_counter() < deadline)
