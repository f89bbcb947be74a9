"""Of an option that is given twice, click keeps the last in silence."""

import click


def refuse_repeats(command: click.Command, args: list[str]) -> None:
    """Read the words again, by a twin of the command whose options all repeat."""
    if isinstance(command, click.Group):
        if args and args[0] in command.commands:
            refuse_repeats(command.commands[args[0]], args[1:])
        return
    options = [each for each in command.params if isinstance(each, click.Option)]
    twins: list[click.Parameter] = []
    for number, each in enumerate(options):
        if each.is_flag:
            sides = filter(None, [each.opts, each.secondary_opts])
            twins += [click.Option([*flags, f"o{number}_{i}"], count=True) for i, flags in enumerate(sides)]
        else:
            twins.append(click.Option([*each.opts, f"o{number}"], multiple=True, nargs=each.nargs))
    twin = click.Command(None, params=twins, add_help_option=False)
    given = twin.make_context(None, list(args), resilient_parsing=True, allow_extra_args=True).params
    for number, each in enumerate(options):
        flag = max(each.opts, key=len)
        if given.get(f"o{number}_0") and given.get(f"o{number}_1"):
            raise click.UsageError(f"{flag} and {each.secondary_opts[0]} are both given: give one of them.")
        values = [one if isinstance(one, str) else " ".join(one) for one in given.get(f"o{number}") or ()]
        if not each.multiple and len(values := list(dict.fromkeys(values))) > 1:
            raise click.UsageError(
                f"{flag} is given more than once, as '{values[0]}' and '{values[1]}', but takes one: "
                "give it once, or run the command for each."
            )
