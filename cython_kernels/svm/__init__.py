"""The RBF support vector machine."""

from cython_kernels.svm.model import (
    INSEPARABLE,
    OUT_OF_STEPS,
    OUT_OF_SUPPORT,
    SOLVED,
    FitError,
    InseparableError,
    Model,
    OutOfStepsError,
    Solver,
    fit,
    select_instructions,
)

__all__ = [
    "INSEPARABLE",
    "OUT_OF_STEPS",
    "OUT_OF_SUPPORT",
    "SOLVED",
    "FitError",
    "InseparableError",
    "Model",
    "OutOfStepsError",
    "Solver",
    "fit",
    "select_instructions",
]
