"""Automatic gating of cytometry data by turtle shell clustering.

The public Python interface is what `__all__` lists. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from turtlegate.errors import TurtlegateError

if TYPE_CHECKING:
    from turtlegate.estimator import TurtleShell
    from turtlegate.public import Results, apply, fit

__version__ = "0.3.0"
__all__ = ["Results", "TurtleShell", "TurtlegateError", "__version__", "apply", "fit"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without scikit-learn.
    if name in __all__:
        return getattr(import_module("turtlegate.estimator" if name == "TurtleShell" else "turtlegate.public"), name)
    raise AttributeError(f"module 'turtlegate' has no attribute {name!r}")
