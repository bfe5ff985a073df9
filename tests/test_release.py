"""What was released stays. The record was made by `tests/release.py` at commit c63239b, and is never rewritten."""

import json
from importlib.metadata import version

import pytest

from tests import release
from tests.helpers import DATA, ROOT

RECORD = json.loads((DATA / "version-1" / "release.json").read_text())


def is_pinned(library):
    """False only under `make test-lowest`."""
    return f"{library}=={version(library)}" in (ROOT / "constraints.txt").read_text().split()


def test_every_public_name_takes_the_calls_that_it_took():
    now = release.names()
    assert [name for name in RECORD["names"] if name not in now] == []
    for name, arguments in RECORD["names"].items():
        if arguments is not None:
            ordered = [each for each in arguments if each[1] == "POSITIONAL_OR_KEYWORD"]
            assert [each[:2] for each in now[name][: len(ordered)]] == [each[:2] for each in ordered], name
            defaults = {argument: default for argument, _, default in now[name]}
            for argument, _, default in arguments:
                assert default in (defaults.pop(argument), None), (name, argument)
            assert None not in defaults.values(), f"{name} needs an argument that it did not"


def test_every_flag_stays_and_no_new_one_is_needed():
    now = release.flags()
    for flag, (needed, *rest) in RECORD["flags"].items():
        assert now[flag][1:] == rest, flag
        assert now[flag][0] <= needed, flag
    commands = {flag.split()[0] for flag in RECORD["flags"]}
    assert [flag for flag in now.keys() - RECORD["flags"].keys() if flag.split()[0] in commands and now[flag][0]] == []


def test_the_rules_keep_their_plans():
    now = release.plans()
    for name, plan in RECORD["plans"].items():
        if is_pinned("highspy") or "ilp-relaxed" not in name:  # each version of HiGHS breaks the LP's ties its own way
            assert now[name] == plan, name


def test_episodes_of_the_ring_stay_as_they_were():
    now = release.episodes()
    for name, episode in RECORD["episodes"].items():
        close = {"sums": pytest.approx(episode["sums"], rel=1e-4, abs=2e-3)} if "sums" in episode else {}
        close |= {} if is_pinned("numpy") else {"space": now[name]["space"]}  # a digest of how its limits print
        assert now[name] == episode | close, name
