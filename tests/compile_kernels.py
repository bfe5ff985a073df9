"""Fills numba's cache, so that the test processes do not each compile the same kernels."""

import baselines
from baselines.methods import Method, tiny_instance
from wdm_gym.env import RingGroomingEnv

if __name__ == "__main__":
    RingGroomingEnv().reset()
    baselines.explain(tiny_instance(), baselines.solve(tiny_instance(), "priced-greedy"))
    for on_mesh in (False, True):
        Method("search").warm_up(tiny_instance(on_mesh))
