import re
import shlex

import click
import pytest

from onboard.cli.main import onboardctl


def commands_of(group, above=()):
    for name, command in group.commands.items():
        words = (*above, name)
        if isinstance(command, click.Group):
            yield from commands_of(command, words)
        else:
            yield pytest.param(words, command, id=" ".join(words))


def without_redirections(example):
    return re.split(" [<>]", example)[0]


@pytest.mark.parametrize(("words", "command"), list(commands_of(onboardctl)))
def test_every_commands_help_has_examples_that_parse(ctl, words, command):
    _, _, examples = ctl(*words, "--help").stdout.partition("Examples:\n")
    assert examples
    name = ["onboardctl", *words]
    for example in examples.splitlines():
        typed = shlex.split(without_redirections(example))
        assert typed[: len(name)] == name
        command.make_context("example", typed[len(name) :])


def test_the_shell_is_given_a_completion_script(ctl):
    script = ctl("completion", "bash").stdout
    assert "complete -o nosort -F _onboardctl_completion onboardctl" in script
