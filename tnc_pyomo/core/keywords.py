"""Lets several functions share a group of keywords that is stated once."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def takes(keywords: Iterable[inspect.Parameter]) -> Callable[[Function], Function]:
    """Spells out a function's `**` argument: for `help`, for Typer, and to refuse any other."""

    def decorate(function: Function) -> Function:
        own = inspect.signature(function)
        kept = [each for each in own.parameters.values() if each.kind is not each.VAR_KEYWORD]
        signature = own.replace(parameters=[*kept, *keywords])

        @functools.wraps(function)
        def checked(*arguments: Any, **given: Any) -> Any:
            for name in given.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {name!r}"
                )
            return function(*arguments, **given)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        checked.__annotations__ = {n: each.annotation for n, each in signature.parameters.items()}
        return cast(Function, checked)

    return decorate
