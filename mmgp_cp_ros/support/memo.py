"""From one hop to the next, most of what a tracker is asked about has not changed."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """For a pure function. Its last result serves again while the arguments are equal.

    The first argument keeps that result, as with `cached_property`, so the two go together.
    """
    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def answer(owner: Any, *others: Any) -> Any:
        known = vars(owner).get(name)
        if known is None or known[0] != others:
            known = vars(owner)[name] = others, function(owner, *others)
        return known[1]

    return cast(Function, answer)
