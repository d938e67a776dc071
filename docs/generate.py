"""Writes docs/commands.md from the commands themselves: python docs/generate.py"""

import inspect
from collections import Counter
from pathlib import Path

import click

from bandclust.cli.help import grouped_options
from bandclust.cli.main import bandclust

PAGE = Path(__file__).with_name("commands.md")
INTRODUCTION = """# Commands

<!-- Written by docs/generate.py. Change the help of the command, then run `make docs`. -->

Data goes to files or standard output; everything else goes to standard error. Exit codes: 0 done,
1 bad data or a failed run, 2 bad usage, 130 interrupted (SIGINT, SIGTERM or SIGHUP).
`python -m bandclust` is the same program, and `--version` prints `bandclust X.Y.Z`.

For completion, add this to `~/.bashrc` (with zsh, use `zsh_source`):

    eval "$(_BANDCLUST_COMPLETE=bash_source bandclust)"
"""


def _row(option: click.Option) -> tuple[str, str]:
    value = (
        "|".join(option.type.choices) if isinstance(option.type, click.Choice) else option.metavar
    )
    usage = ", ".join([*option.opts, *option.secondary_opts]) + (f" {value}" if value else "")
    default = f" [default: {option.default}]" if option.show_default else ""
    return f"`{usage}`", " ".join(f"{option.help}{default}".split())


def _table(rows: list[tuple[str, ...]], header: str) -> str:
    lines = ("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *lines])


def _prose(text: str) -> str:
    blocks = inspect.cleandoc(text).split("\n\n")
    return "\n\n".join(
        f"```text{block[1:]}\n```" if block[0] == "\b" else block for block in blocks
    )


def render() -> str:
    options = {
        name: [_row(option) for own in grouped_options(command).values() for option in own]
        for name, command in bandclust.commands.items()
    }
    uses = Counter(row for rows in options.values() for row in rows)
    parts = [INTRODUCTION.rstrip()]
    for name, command in bandclust.commands.items():
        arguments = (
            p.metavar or p.name.upper() for p in command.params if isinstance(p, click.Argument)
        )
        parts += [f"## {name}", f"`bandclust {name} {' '.join(arguments)} [OPTIONS]`"]
        parts += [_prose(text) for text in (command.help, command.epilog) if text]
        if own := [row for row in options[name] if uses[row] < 4]:
            parts.append(_table(own, "| Option | Meaning |"))
    shared = [
        (
            *row,
            "all" if count == len(options) else ", ".join(n for n in options if row in options[n]),
        )
        for row, count in uses.items()
        if count >= 4
    ]
    return (
        "\n\n".join(
            [*parts, "## Shared options", _table(shared, "| Option | Meaning | Commands |")]
        )
        + "\n"
    )


if __name__ == "__main__":
    PAGE.write_text(render())
