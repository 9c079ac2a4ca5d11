"""The public interface as plain data. `python tests/interface.py` prints it, to pin a release."""

import inspect
import json

import typer

import tnc_pyomo as tnc
from tnc_pyomo.cli.app import app


def parameters(function):
    """By name: how it is passed, and its default. Names with an underscore are private."""
    return {
        name: [each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
        if not name.startswith("_")
    }


def of_class(name, kind):
    found = {name: parameters(kind.__init__)}
    fields = getattr(kind, "__dataclass_fields__", ())
    own = (base for base in kind.__mro__ if base.__module__.startswith("tnc_pyomo"))
    for member in sorted({*fields, *(member for base in own for member in vars(base))}):
        if not member.startswith("_"):
            value = getattr(kind, member, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            found[f"{name}.{member}"] = parameters(value) if is_method else {}
    return found


def python_names():
    found = {}
    for name in tnc.__all__:
        value = getattr(tnc, name)
        found |= of_class(name, value) if inspect.isclass(value) else {name: parameters(value)}
    return found


def command_flags():
    """By command and flag: its default, or "required"."""
    return {
        name: {
            flag: "required" if each.required else repr(each.default)
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


if __name__ == "__main__":
    pinned = python_names() | {f"tnc-pyomo {name}": f for name, f in command_flags().items()}
    rows = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in pinned.items())
    print("{\n" + ",\n".join(rows) + "\n}")
