"""Builds every kernel in cython_kernels/. All other packaging is in pyproject.toml.

ONBOARD_BOUNDS_CHECKS=1 builds the kernels with index checks, for debugging.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("cython_kernels")
CHECKED = os.environ.get("ONBOARD_BOUNDS_CHECKS") == "1"

# No -march=native: a wheel must run on any CPU of its architecture. No -ffast-math: NaN checks must work.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        include_dirs=[str(source.parent)],
        depends=[str(header) for header in source.parent.glob("*.h")],
        libraries=["m"],
        extra_compile_args=FLAGS,
    )
    for source in sorted(KERNELS.rglob("*.pyx"))
]
SHARED = "cython_kernels._cyutility"
extensions.append(
    Extension(SHARED, ["cython_kernels/_cyutility.c"], extra_compile_args=["-O2", "-g0"])
)

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/cython",
        force=CHECKED,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
