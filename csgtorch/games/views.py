"""Frames, plots and HTML of the package's objects. `display` registers a view for each type."""

from functools import singledispatch
from importlib import import_module
from typing import Any


def _view(*providers: str) -> Any:
    """`providers` are imported on first use, since pandas and Matplotlib are slow to load."""

    @singledispatch
    def view(subject: object, *arguments: Any) -> Any:
        for provider in providers:
            import_module(f"csgtorch.display.{provider}")
            if view.dispatch(type(subject)) is not view.dispatch(object):
                return view(subject, *arguments)
        raise NotImplementedError(f"{type(subject).__name__} has no such view")

    return view


frame = _view("notebook", "payoffs")
html = _view("notebook", "payoffs", "runs")
plot = _view("plots", "runs")
