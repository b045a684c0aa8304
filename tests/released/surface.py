"""The public surface of the installed tnhelm, as plain data.

Run under a release, it writes that release's file: `python surface.py > signatures-0.2.0.json`.
"""

import argparse
import dataclasses
import importlib
import inspect
import json

MODULES = ["tnhelm", *(f"tnhelm.{part}" for part in ("extend", "gallery", "plot", "units"))]
OTHERS = [
    "tnhelm.physics.atom.experiment_fit",
    "tnhelm.physics.atom.GroundState",
    "tnhelm.physics.atom.Photoionization",
    "tnhelm.physics.Breakup",
    "tnhelm.physics.Channel",
    "tnhelm.physics.RankStudy",
    "tnhelm.fields.CPApproximation",
    "tnhelm.estimate.ErrorEstimate",
    "tnhelm.solution.SweepRecord",
    "tnhelm.state.State",
    "tnhelm.physics.atoms.experiment_fit",
    "tnhelm.physics.atoms.GroundState",
    "tnhelm.physics.atoms.Photoionization",
    "tnhelm.physics.atoms.ThreeElectronPhotoionization",
    "tnhelm.accuracy.ErrorEstimate",
    "tnhelm.problems.solution.SweepRecord",
    "tnhelm.problems.State",
]
RETURNED = {"Solution", "Run", "LocalSystem", *(name.split(".")[-1] for name in OTHERS)}
"""Classes whose members are public, but whose constructors are not."""


def resolve(name):
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def parameters(function):
    """Name, kind and default of each parameter. A default that is an object counts by its type."""

    def default(value):
        plain = value is None or isinstance(value, bool | int | float | str | tuple)
        return (
            "required"
            if value is inspect.Parameter.empty
            else repr(value if plain else type(value).__name__)
        )

    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in found]


def members(cls):
    """The parameters of each public method, and None for each other public member."""
    names = {name for name in dir(cls) if name[0] != "_"}
    names |= {"__call__"} & set(dir(cls))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls) if field.name[0] != "_"}
    found = {name: getattr(cls, name, None) for name in sorted(names)}
    found = {name: parameters(f) if inspect.isfunction(f) else None for name, f in found.items()}
    if cls.__name__ not in RETURNED and inspect.isfunction(cls.__init__):
        found["__init__"] = parameters(cls.__init__)
    return found


def describe(name):
    thing = resolve(name)
    if inspect.isclass(thing):
        return members(thing)
    return parameters(thing) if inspect.isfunction(thing) else None


def flags():
    """The options of each subcommand."""
    from tnhelm.cli import main

    class Built(Exception):
        pass

    def capture(parser, *_):
        raise Built(parser)

    parse, argparse.ArgumentParser.parse_known_args = (
        argparse.ArgumentParser.parse_known_args,
        capture,
    )
    try:
        main([])
    except Built as built:
        (commands,) = built.args[0]._subparsers._group_actions
    finally:
        argparse.ArgumentParser.parse_known_args = parse
    return {name: sorted(sub._option_string_actions) for name, sub in commands.choices.items()}


if __name__ == "__main__":
    names = [f"{m}.{name}" for m in MODULES for name in importlib.import_module(m).__all__]
    rows = {name: describe(name) for name in names + OTHERS} | {"flags": flags()}
    print(
        "{", ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items()), "}", sep="\n"
    )
