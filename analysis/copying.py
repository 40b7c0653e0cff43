"""What compiled classes need, so that a diagnosis can be copied.

A class whose `__init__` takes arguments needs `@mypyc_attr(serializable=True)`. A method that is
handed to another object needs callback().
"""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def callback(method: Callable[P, T]) -> Callable[P, T]:
    """In a deep copy it calls the copy. A compiled method itself would still call the original."""
    bound: Any = method
    return partial(getattr(type(bound.__self__), bound.__name__), bound.__self__)
