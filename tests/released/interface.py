"""What the installed package offers, as plain data, and what a later one has broken of it.

Run as a script, it prints the description that interface.yaml keeps.
"""

import argparse
import ast
import copy
import dataclasses
import inspect
import re
import shutil
from pathlib import Path
from unittest import mock

import yaml
from gnuradio import hpm
from gnuradio.hpm import cli

PREFIX = Path(shutil.which("gr_hpm")).parents[1]


def split_arguments(text):
    """At the commas outside any brackets."""
    parts, depth = [""], 0
    for letter in text:
        depth += (letter in "([{<") - (letter in ")]}>")
        if letter == "," and not depth:
            parts.append("")
        else:
            parts[-1] += letter
    return [part.strip() for part in parts if part.strip()]


def python_arguments(function):
    """Each as "name" or "name=default"; those after "*" are by keyword only."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # pybind11 gives it only as the first line of the docstring
        text = (function.__init__ if inspect.isclass(function) else function).__doc__
    else:
        bare = [item.replace(annotation=item.empty) for item in signature.parameters.values()]
        text = re.sub(" at 0x[0-9a-f]+", "", f"{inspect.Signature(bare)} ->")
    found = split_arguments(re.search(r"\((.*)\) ->", text)[1])
    found = [re.sub(r":.* = ", "=", x) if "=" in x else x.split(":")[0] for x in found]
    return [argument for argument in found if argument != "self"]


def python_names(name="hpm", item=hpm):
    """The arguments of every public name; none for one that cannot be called."""
    if inspect.ismodule(item):
        found, members = {name: []}, item.__all__
    elif inspect.isclass(item):
        found = {name: [] if issubclass(item, Exception) else python_arguments(item)}
        ours = [base for base in item.__mro__ if base.__module__.startswith(hpm.__name__)]
        members = {member for base in ours for member in vars(base)}
        if dataclasses.is_dataclass(item):
            members |= {field.name for field in dataclasses.fields(item)}
    else:
        return {name: python_arguments(item) if callable(item) else []}
    for member in sorted(members):
        if not member.startswith("_") and member != "work":  # only GNU Radio calls that
            found |= python_names(f"{name}.{member}", getattr(item, member, None))
    return found


def cpp_names():
    """The arguments of every function in the installed headers, with their types."""
    found = {}
    for header in sorted((PREFIX / "include/gnuradio/hpm").glob("*.h")):
        code = " ".join(re.sub(r"/\*.*?\*/|//[^\n]*", "", header.read_text(), flags=re.S).split())
        for result, name, arguments, const in re.findall(
            r"(?:static|virtual) ([^;(){}]+) (\w+)\(([^;]*)\)( const)?(?: = 0)?;", code
        ):
            key = f"{result} {header.stem}::{name}{const}"
            found[key] = [x.replace(" = ", "=") for x in split_arguments(arguments)]
    return found


def commands():
    """For each subcommand, its flags and what they take. A positional one goes by its place."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=StopIteration
    ) as parse:
        try:
            cli.main([])
        except StopIteration:
            top = parse.call_args.args[0]
    choice = next(x for x in top._actions if isinstance(x, argparse._SubParsersAction))
    found = {}
    for name, parser in {"gr_hpm": top, **choice.choices}.items():
        flags = found[name] = {}
        for action in parser._actions:
            about = {
                "default": repr(action.default),
                "nargs": action.nargs,
                "required": action.required,
                "options": list(action.choices or []),
            }
            place = sum(not flag.startswith("-") for flag in flags)
            for flag in action.option_strings or [f"argument {place}"]:
                flags[flag] = copy.deepcopy(about)  # or YAML writes anchors
    return found


def companion_blocks():
    """For each block, its parameters, and its ports as a flowgraph names them."""
    found = {}
    for path in sorted((PREFIX / "share/gnuradio/grc/blocks").glob("hpm_*.block.yml")):
        block = yaml.safe_load(path.read_text())
        entries = found[block["id"]] = {}
        for parameter in block["parameters"]:
            options = [str(option) for option in parameter.get("options", [])]
            default = parameter.get("default", options[0] if options else "")
            entries[parameter["id"]] = {"default": str(default), "options": options}
        for side in ("inputs", "outputs"):
            for place, port in enumerate(block.get(side, [])):
                message = port.get("domain") == "message"
                entries[f"{side} {port['id'] if message else place}"] = {
                    "label": port.get("label"),
                    "dtype": port.get("dtype"),
                    "required": not port.get("optional"),
                }
    return found


def _value(text):
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def broken_arguments(old, new):
    """Why a call that suited `old` may fail, or mean something else, with `new`."""

    def read(arguments):
        pairs = [argument.partition("=") for argument in arguments]
        names = [name for name, _, _ in pairs]
        ordered = names[: names.index("*")] if "*" in names else names
        return ordered, {name: default for name, _, default in pairs if name != "*"}

    (old_order, old_defaults), (new_order, new_defaults) = read(old), read(new)
    if new_order[: len(old_order)] != old_order:
        yield f"the order was {old_order}, and is {new_order}"
    for name, default in old_defaults.items():
        if name not in new_defaults:
            yield f"{name} is gone"
        elif default and _value(default) != _value(new_defaults[name]):
            yield f"the default of {name} was {default}"
    for name, default in new_defaults.items():
        if name not in old_defaults and not default and not name.startswith("*"):
            yield f"{name} is new and required"


def broken_entries(old, new):
    """The same for a subcommand's flags, or a block's parameters and ports."""
    for name, was in old.items():
        if name not in new:
            yield f"{name} is gone"
            continue
        for key, value in was.items():
            now = new[name][key]
            follows = re.fullmatch(r"\$\{ (\w+) \}", str(now))
            if follows and follows[1] not in old:  # an old flowgraph gets a new parameter's default
                now = new[follows[1]]["default"]
            if key == "options":
                kept = not now or (value and set(value) <= set(now))
            else:
                kept = now <= value if key == "required" else now == value
            if not kept:
                yield f"{name}: {key} was {value}, and is {now}"
    for name in new.keys() - old.keys():
        if new[name].get("required"):
            yield f"{name} is new and required"


PARTS = {
    "python": (python_names, broken_arguments),
    "c++": (cpp_names, broken_arguments),
    "commands": (commands, broken_entries),
    "blocks": (companion_blocks, broken_entries),
}


def broken(part, old, new):
    """Every promise of `old` that `new` does not keep. Additions break none."""
    compare = PARTS[part][1]
    return [
        f"{name}: {cause}"
        for name in old
        for cause in (compare(old[name], new[name]) if name in new else ["it is gone"])
    ]


if __name__ == "__main__":
    described = {part: describe() for part, (describe, _) in PARTS.items()}
    print(yaml.safe_dump(described, default_flow_style=None, sort_keys=False, width=100), end="")
