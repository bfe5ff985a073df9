"""Measuring the agent during training, beside the baselines and the bounds."""

from pathlib import Path

from msgspec.structs import replace

import baselines
from agents.agent import Agent, load
from agents.config import Config, read_config
from agents.run_folder import CONFIG_FILE
from baselines.methods import PAPER_METHODS
from wdm_gym.checker import require_legal
from wdm_gym.evaluation.board import Board
from wdm_gym.evaluation.measures import measure
from wdm_gym.evaluation.report import Report
from wdm_gym.files import load_instance
from wdm_gym.files.storage import FilePath
from wdm_gym.instance import Instance
from wdm_gym.pictures.files import picture_bytes
from wdm_gym.seeds import seed_for
from wdm_gym.traffic import generate

REFERENCES = (*PAPER_METHODS, "priced-greedy", "lp-greedy")


def instances_of(config: Config, split: str, count: int) -> list[Instance]:
    """The run's own instance, or `count` drawn from its rings with the seeds of `split`."""
    if config.instance:
        return [load_instance(config.instance)]
    return [generate(**ring.arguments(), seed=seed_for(split, index)) for index, ring in enumerate(config.deal(count))]


class Validation:
    """The references are solved once and kept in `store`; the agent is solved each time."""

    def __init__(self, config: Config, store: FilePath) -> None:
        self._instances = instances_of(config, "validation", config.validation_instances)
        report = baselines.evaluate(REFERENCES, self._instances, store=store)
        self._references = report.scalars()
        self._bounds = report.by_method()[REFERENCES[-1]]
        self._report = report

    def run(self, agent: Agent, board: Board, step: int) -> float:
        """Log everything at `step`, and return the agent's mean share of the tight bound."""
        results, plans = [], [agent.solve(instance) for instance in self._instances]
        for instance, plan, known in zip(self._instances, plans, self._bounds, strict=True):
            require_legal(instance, plan)
            results.append(replace(known, method="agent", throughput=plan.throughput, measures=measure(instance, plan)))
        scalars = replace(self._report, results=results).scalars()["agent"]
        for run, values in (self._references | {"agent": scalars}).items():
            board.scalars(run, step, values)
        board.image("agent", step, "plan", picture_bytes(self._instances[0], plans[0], "png"))
        return scalars["result/share_of_tight_bound"]


def final_report(folder: Path) -> Report | None:
    """The run's best agent against the baselines on the test seeds, unless the run asks for no test."""
    config = read_config(folder / CONFIG_FILE)
    if not config.test_instances:
        return None
    methods = [*REFERENCES, {"agent": load(folder, device=config.device)}]
    instances = instances_of(config, "test", config.test_instances)
    return baselines.evaluate(methods, instances, store=folder / "test" / "store", progress=True)
