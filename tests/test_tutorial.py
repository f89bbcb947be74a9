"""The manual's commands run, and its lists are whole."""

import inspect
import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import dvpspot
from dvpspot.cli import cli

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def first_column(page):
    """For each row of the page's tables, the code spans in its first cell."""
    return [re.findall(r"`(.+?)`", cell) for cell in re.findall(r"^\| (`.+?) \|", text(page), re.MULTILINE)]


def leaves(group):
    """The commands by their full names, such as `points import`."""
    found = {}
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            found |= {f"{name} {word}": each for word, each in leaves(command).items()}
        elif not command.hidden:
            found[name] = command
    return found


def options(command):
    return {name for option in command.params for name in option.opts + option.secondary_opts}


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", text(page), re.DOTALL)
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dvpspot ")]


@pytest.mark.slow
def test_the_tutorial_makes_a_good_map(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        result = CliRunner().invoke(cli, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    for words in commands(ROOT / "docs/guides/demo.md"):
        run(*words)
    for name in (
        "orientation.html",
        "heights.html",
        "contours.gpkg",
        "ortho.tif",
        "anaglyph.png",
        "map.dxf",
        "sheet.pdf",
    ):
        assert (tmp_path / name).stat().st_size > 20_000
    project = json.loads(run("info", "valley.gpkg", "--json"))
    assert project["orientation"]["y_parallax_px"] < 0.25 and project["features"]["road"] > 3


def test_every_command_in_the_manual_has_the_options_that_it_shows():
    shown = [words for page in PAGES for words in commands(page) if words and words[0] in cli.commands]
    assert len(shown) > 20
    for words in shown:
        command = cli.commands[words[0]]
        command = command.commands[words[1]] if hasattr(command, "commands") else command
        assert {word for word in words if re.fullmatch(r"--?[a-z][a-z-]*", word)} <= options(command), words


def test_every_option_that_the_manual_names_exists():
    known = {name for command in leaves(cli).values() for name in options(command) if name.startswith("--")}
    named = {name for page in PAGES for name in re.findall(r"`(--[a-z][a-z-]*)", text(page))}
    assert len(named) > 40 and named - known == {"--seeds"}  # which the papers' scripts take


def test_the_list_of_commands_is_whole():
    spans = [span for row in first_column("docs/commands.md") for span in row if not span.startswith("-")]
    assert {re.match(r"[a-z-]+( [a-z]+)?", span)[0] for span in spans} == set(leaves(cli))


def test_the_python_page_has_the_whole_public_api_with_its_arguments():
    public = {name: getattr(dvpspot, name) for name in dvpspot.__all__}
    members = {name: each for name, each in inspect.getmembers(dvpspot.Project) if not name.startswith("_")}
    page = text("docs/python.md")
    assert [name for name in public | members if not re.search(rf"`{name}[`(]", page)] == []

    def written(name, call):
        arguments = [
            "*" * (each.kind is each.VAR_POSITIONAL) + each.name + "=" * (each.default is not each.empty)
            for each in inspect.signature(call).parameters.values()
            if each.name != "self"
        ]
        return f"{name}({', '.join(arguments)})"

    calls = {written(name, each) for name, each in (public | members).items() if inspect.isroutine(each)}
    assert {span for row in first_column("docs/python.md") for span in row if "(" in span} == calls


def test_the_architecture_page_has_the_layers_that_are_enforced():
    layers = tomllib.loads(text("pyproject.toml"))["tool"]["importlinter"]["contracts"][0]["layers"]
    assert [" | ".join(row) for row in first_column("docs/architecture.md")[: len(layers)]] == layers
