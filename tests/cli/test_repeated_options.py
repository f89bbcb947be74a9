"""No command drops an option that is given twice."""

import click
import pytest
from click.testing import CliRunner

from dvpspot.cli import cli
from dvpspot.cli.repeats import refuse_repeats


def options(command=cli, words=()):
    if isinstance(command, click.Group):
        for name, each in command.commands.items():
            yield from options(each, (*words, name))
    else:
        yield from ((words, each) for each in command.params if isinstance(each, click.Option))


def test_every_option_is_taken_as_several_or_refused():
    refused, several = 0, set()
    for words, option in options():
        first, last = option.opts[0], option.opts[-1]
        once = [first] + ["1"] * option.nargs * (not option.is_flag)
        refuse_repeats(cli, [*words, "a.gpkg", *once, *once])  # the same value twice is harmless
        if option.multiple:
            several.add(last)
        elif not option.is_flag or option.secondary_opts:
            other = option.secondary_opts[:1] or [last] + ["2"] * option.nargs
            done = CliRunner().invoke(cli, [*words, *once, "a.gpkg", *other])
            assert done.exit_code == 2, (words, first)
            assert "more than once, as '1" in done.output or "both given" in done.output, (words, first)
            refused += 1
    assert refused > 100 and several >= {"--dem", "--layer", "--class", "--rename"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ortho a.gpkg -oa.tif --output=b.tif", "--output is given more than once, as 'a.tif' and 'b.tif'"),
        ("assess vectors a b --rename x=y --rename x=z", "'x' is given two new names"),
    ],
)
def test_other_ways_of_saying_a_thing_twice(words, cause):
    assert cause in CliRunner().invoke(cli, words.split()).output
