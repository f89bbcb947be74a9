"""The public interface. At a release, keep what this prints beside it, as COMMIT.json."""

import inspect
import json

import click

import dvpspot
from dvpspot.cli.group import cli


def _plain(value):
    try:
        return json.loads(json.dumps(value))
    except TypeError:
        return None  # a callback, or the mark of no default


def _option(option):
    facts = option.to_info_dict()
    return {
        "type": facts["type"]["param_type"],
        "choices": list(facts["type"].get("choices", ())),
        "values": option.nargs,
        "repeats": option.multiple,
        "required": option.required,
        "default": _plain(facts["default"]),
    }


def commands(command=cli, name="dvpspot"):
    """An argument goes by its place, and an option by each of its spellings."""
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    options = [each for each in command.params if isinstance(each, click.Option)]
    found = {
        name: {f"#{k}": _option(each) for k, each in enumerate(arguments, 1)}
        | {flag: _option(each) for each in options for flag in (*each.opts, *each.secondary_opts)}
    }
    for word, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{name} {word}")
    return found


def _parameters(function):
    return {
        name: {
            "kind": each.kind.name,
            "place": None if each.kind is each.KEYWORD_ONLY else place,
            "required": each.default is each.empty and "VAR" not in each.kind.name,
            "default": _plain(each.default),
        }
        for place, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def calls():
    found = {}
    for name in dvpspot.__all__:
        thing = getattr(dvpspot, name)
        found[name] = _parameters(thing) if inspect.isfunction(thing) or thing is dvpspot.Scene else {}
        for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_") and not hasattr(Exception, member):
                found[f"{name}.{member}"] = _parameters(value) if callable(value) else {}
    return found


if __name__ == "__main__":
    rows = [
        f"{json.dumps(name)}: {{"
        + ",".join(f"\n  {json.dumps(k)}: {json.dumps(v)}" for k, v in its.items())
        + "}"
        for name, its in (commands() | calls()).items()
    ]
    print("{\n" + ",\n".join(rows) + "\n}")
