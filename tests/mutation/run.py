"""Mutates onboard/safety in a temporary copy of the tree, and fails unless docs/safety-proof.md explains each survivor.

mutmut changes the insides of plain functions. It leaves out properties and module constants, and the limits are
constants, so in the copy each property becomes a call of a plain function, and a second pass halves and doubles each
constant.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

REPO = Path(__file__).resolve().parents[2]
PACKAGES = ("onboard", "benchmarks", "cython_kernels", "firmware_bridge")
TESTS = "tests/safety/unit"
CONFIG = f"""
[tool.mutmut]
source_paths = ["onboard"]
only_mutate = ["onboard/safety/*"]
also_copy = {list(PACKAGES[1:])}
pytest_add_cli_args_test_selection = ["{TESTS}"]
use_git_change_detection = false

[tool.pytest.ini_options]
addopts = "--import-mode=importlib -p no:hypothesispytest -p no:xdist -p no:cacheprovider --assert=plain --tb=no"
pythonpath = ["."]
"""
PROPERTY = re.compile(r"    @property\n    def (\w+)\(self\)")


def python(tree, *arguments, check=True):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=tree, env=environment, capture_output=True, text=True
    )
    if check and done.returncode:
        sys.exit(done.stdout[-3000:] + done.stderr[-3000:])
    return done


def copy_into(tree):
    for folder in (*PACKAGES, TESTS):
        shutil.copytree(REPO / folder, tree / folder)
    (tree / "pyproject.toml").write_text(CONFIG)
    for file in (tree / "onboard/safety").glob("*.py"):
        file.write_text(
            PROPERTY.sub(
                r"    \1 = property(lambda self: self._\1())\n\n    def _\1(self)", file.read_text()
            )
        )


def function_mutants(tree):
    """Yields None for a mutant that was killed, and else its module and what its changed lines became."""
    python(tree, "-m", "mutmut", "run", "--max-children", "1")
    for line in python(tree, "-m", "mutmut", "results", "--all", "true").stdout.splitlines():
        name, _, verdict = line.strip().partition(": ")
        if verdict == "killed":
            yield None
        else:
            diff = python(tree, "-m", "mutmut", "show", name).stdout.splitlines()
            added, removed = (
                [each[1:].strip() for each in diff if each.startswith(f"{sign} ")] for sign in "+-"
            )
            yield name.split(".")[2], " ".join(added) or f"without {' '.join(removed)}"


def constant_mutants(tree):
    for file in sorted((tree / "onboard/safety").glob("*.py")):
        source = file.read_text()
        module = ast.parse(source)
        for statement in (each for each in module.body if isinstance(each, ast.Assign)):
            for node in ast.walk(statement):
                if isinstance(node, ast.Constant) and isinstance(value := node.value, int | float):
                    for node.value in (value / 2, value * 2):
                        file.write_text(ast.unparse(module))
                        killed = (
                            python(tree, "-m", "pytest", "-x", TESTS, check=False).returncode == 1
                        )
                        yield None if killed else (file.stem, ast.unparse(statement))
                    node.value = value
        file.write_text(source)


def main():
    with tempfile.TemporaryDirectory() as folder:
        copy_into(tree := Path(folder))
        python(tree, "-m", "pytest", TESTS)
        passes = {
            "constants": list(constant_mutants(tree)),
            "functions": list(function_mutants(tree)),
        }
    survivors = Counter(each for results in passes.values() for each in results if each)
    page = (REPO / "docs/safety-proof.md").read_text()
    explained = Counter(
        re.findall(r"^\| (\w+) \| `(.+?)` \| \S", page.replace("\\|", "|"), re.MULTILINE)
    )
    for name, results in passes.items():
        print(f"{name}: {len(results)} mutants, {results.count(None)} killed")
    for title, rows in (
        ("not explained", survivors - explained),
        ("no longer survives", explained - survivors),
    ):
        for module, code in rows.elements():
            print(f"{title}: | {module} | `{code}` |")
    return survivors != explained or not all(passes.values())


if __name__ == "__main__":
    sys.exit(main())
