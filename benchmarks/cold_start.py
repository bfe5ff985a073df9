"""Starting with no compiled kernels, and stepping once they are compiled, against the first release."""

import io
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from wdm_gym.evaluation.table import format_table

RELEASE = "c63239b"
_MAKE = "import gymnasium, wdm_gym; env = gymnasium.make('wdm_gym/RingGrooming-v0'); env.reset(seed=0)\n"
_SCRIPTS = {
    "CPU seconds to the first step": _MAKE + "env.step(2)",
    "CPU seconds to the first training step": """
import os, agents
from stable_baselines3.common.callbacks import BaseCallback
BaseCallback.on_step = lambda self: os._exit(0)
agents.train("run")
""",
    "CPU seconds for 200,000 warm steps": _MAKE
    + """
import time
started = time.process_time()
for step in range(200_000):
    legal = env.action_masks().nonzero()[0]
    if env.step(legal[step * 7919 % len(legal)])[2]:
        env.reset()
print(time.process_time() - started)
""",
}


def _seconds(source: Path, script: str, cache: Path) -> float:
    """What the script prints, or else its CPU time."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
        run = subprocess.run([sys.executable, "-c", script], cwd=folder, env=variables, check=True, capture_output=True)
    return float(run.stdout or sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def cold() -> str:
    """It needs the repository's history."""
    here, rows = Path(__file__).parent.parent, []
    archive = subprocess.run(["git", "archive", RELEASE], cwd=here, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(released := Path(scratch) / "released", filter="data")
        for name, script in _SCRIPTS.items():
            caches = [Path(scratch) / f"{each}-{'training' in name}" for each in ("then", "now")]
            rounds = [
                [_seconds(source, script, cache) for source, cache in zip((released, here), caches, strict=True)]
                for _ in range(3 if "warm" in name else 1)
            ]
            then, now = map(min, zip(*rounds, strict=True))
            rows.append([name, f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}"])
    return format_table(["", RELEASE, "now", "ratio"], rows)
