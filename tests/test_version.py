import os
import subprocess
import time
import tomllib
from pathlib import Path

import pytest

from onboard import version
from onboard.version import STAMP_NAME, commit_of

REPOSITORY = Path(__file__).parent.parent


def git(folder, *arguments):
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
    environment = {"PATH": os.environ["PATH"]}
    command = ["git", *identity, *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


@pytest.fixture
def package(tmp_path):
    """The package's folder, in a checkout with one commit."""
    folder = tmp_path / "checkout" / "onboard"
    folder.mkdir(parents=True)
    (folder / "code.py").write_text("first")
    git(folder.parent, "init", "--quiet")
    git(folder, "add", ".")
    git(folder, "commit", "--quiet", "--message", "First")
    return folder


@pytest.fixture
def head(package):
    return git(package, "rev-parse", "HEAD")


def test_the_version_is_the_one_in_pyproject():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    assert version.version() == project["version"]


def test_a_checkout_gives_its_commit_whatever_untracked_files_it_holds(package, head):
    (package.parent / "my_run.yaml").touch()
    assert commit_of(package) == head


def test_a_modified_checkout_is_marked(package, head):
    (package / "code.py").write_text("second")
    assert commit_of(package) == f"{head}-dirty"


def test_a_linked_worktree_gives_its_commit(package, head, tmp_path):
    git(package, "worktree", "add", "--quiet", tmp_path / "linked")
    assert commit_of(tmp_path / "linked" / "onboard") == head


@pytest.mark.parametrize("stamp", ["abc123", ""])
def test_a_built_package_gives_its_stamp_even_at_the_top_of_a_repository(package, stamp):
    (package / STAMP_NAME).write_text(f"{stamp}\n")
    assert commit_of(package) == stamp


def test_a_repository_further_up_is_ignored(package):
    installed = package.parent / "venv" / "site-packages" / "onboard"
    installed.mkdir(parents=True)
    assert commit_of(installed) == ""


def test_a_repository_named_in_the_environment_is_ignored(package, tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_DIR", str(package.parent / ".git"))
    assert commit_of(tmp_path / "onboard") == ""


def test_the_commit_is_unknown_before_the_first_one(tmp_path):
    git(tmp_path, "init", "--quiet")
    assert commit_of(tmp_path / "onboard") == ""


def test_the_commit_is_unknown_without_git(package, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert commit_of(package) == ""


def test_a_git_that_hangs_is_given_up(package, tmp_path, monkeypatch):
    slow_git = tmp_path / "git"
    slow_git.write_text("#!/bin/sh\nexec sleep 60\n")
    slow_git.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(version, "GIT_TIMEOUT_S", 0.1)
    started = time.monotonic()
    assert commit_of(package) == ""
    assert time.monotonic() - started < 30
