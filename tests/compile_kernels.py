"""Fills numba's cache on two cores, so that the test processes do not each compile the same kernels."""

from concurrent.futures import ProcessPoolExecutor

import baselines
from baselines.methods import Method, tiny_instance
from wdm_gym.env import RingGroomingEnv


def compile_part(part):
    if part == 0:
        RingGroomingEnv(observation="features").reset()
        RingGroomingEnv().reset()
        return
    baselines.explain(tiny_instance(), baselines.solve(tiny_instance(), "priced-greedy"))
    Method("search").warm_up()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_part, range(2)))
