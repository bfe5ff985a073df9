"""What was released stays. The record was made by `tests/release.py` at commit c63239b, and is never rewritten."""

import json

import pytest

from tests import release
from tests.helpers import DATA

RECORD = json.loads((DATA / "version-1" / "release.json").read_text())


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
    assert release.plans() == RECORD["plans"]


def test_episodes_of_the_ring_stay_as_they_were():
    now = release.episodes()
    for name, episode in RECORD["episodes"].items():
        close = {"sums": pytest.approx(episode["sums"], rel=1e-4, abs=2e-3)} if "sums" in episode else {}
        assert now[name] == episode | close, name
