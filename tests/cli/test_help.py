import shlex

import click
import pytest

from onboard.cli.main import onboardctl


def leaves(group, above=()):
    for name, command in group.commands.items():
        yield from (
            leaves(command, (*above, name))
            if isinstance(command, click.Group)
            else [((*above, name), command)]
        )


@pytest.mark.parametrize(
    ("words", "command"), list(leaves(onboardctl)), ids=lambda each: getattr(each, "name", "")
)
def test_every_commands_help_has_examples_that_parse(ctl, words, command):
    examples = ctl(*words, "--help").stdout.partition("Examples:\n")[2].splitlines()
    assert examples
    for example in examples:
        typed = shlex.split(example.partition(" >")[0])
        assert typed[: len(words) + 1] == ["onboardctl", *words]
        command.make_context("example", typed[len(words) + 1 :])


def test_the_shell_is_given_a_completion_script(ctl):
    assert (
        "complete -o nosort -F _onboardctl_completion onboardctl"
        in ctl("completion", "bash").stdout
    )
