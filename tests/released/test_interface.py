"""Every released command, flag, default and signature still stands. New ones may join them, if optional."""

import json
from pathlib import Path

import pytest
from released.interface import calls, commands

RELEASED = [
    pytest.param(name, parameters, id=f"{file.stem} {name}")
    for file in sorted(Path(__file__).parent.glob("*.json"))
    for name, parameters in json.loads(file.read_text()).items()
]


@pytest.fixture(scope="module")
def today():
    return commands() | calls()


@pytest.mark.parametrize(("name", "released"), RELEASED)
def test_it_is_called_as_it_was(today, name, released):
    for key, then in released.items():
        now = dict(today[name][key])
        # These may grow more lenient.
        assert set(now.pop("choices", ())) >= set(then.get("choices", ()))
        assert now.pop("repeats", False) >= then.get("repeats", False)
        assert now.pop("required") <= then["required"]
        assert now == {fact: then[fact] for fact in now}, key
    assert not [key for key, now in today[name].items() if now["required"] and key not in released]
