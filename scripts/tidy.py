"""Runs clang-tidy on the C++. Needs scripts/setup --dev first.

clang-tidy spends its time in the headers of Eigen and GNU Radio, anew for each file. So the
files that share their compiler flags are checked as one unit, which includes them all.
"""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = [ROOT / name for name in ("lib", "python", "tests")]
GCC_ONLY = {"-fcx-limited-range"}
# Left out: clang cannot read GCC's precompiled header, which would also hide a missing include.
PRECOMPILED_HEADER = re.compile(r' -Winvalid-pch -include .+?cmake_pch\.hxx"?')
# One SIMD target is enough, since the source is the same for all.
EXTRA_FLAGS = ("-DHWY_COMPILE_ONLY_STATIC", "-Wno-error")
# clang-format starts each definition of a namespace in the first column.
DEFINITION = re.compile(
    r"^(?!namespace |using namespace |template |TEST|(?:class|struct) \w+;)(?=\w)"
    r"(?:[^(={;\n]*?[ *&])?(\w+)(?: final)?(\([^;{]*\{| =[^;]*| ?\{| : |[\[;])",
    re.M,
)

Flags = tuple[str, ...]


def files_by_flags(build: Path) -> dict[Flags, list[Path]]:
    groups: dict[Flags, list[Path]] = {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        file = Path(entry["file"]).resolve()
        words = shlex.split(PRECOMPILED_HEADER.sub("", entry["command"]))
        if any(folder in file.parents for folder in FOLDERS):
            flags = tuple(word for word in words[1 : words.index("-o")] if word not in GCC_ONLY)
            groups.setdefault(flags, []).append(file)
    return groups


def clang_tidy(files: list[Path], flags: Flags, options: list[str]) -> str:
    """Returns the findings, if there are any."""
    with tempfile.NamedTemporaryFile("w", suffix=".cc") as unit:
        unit.writelines(f'#include "{file}"\n' for file in files)
        unit.flush()
        command = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", *options]
        command += [unit.name if len(files) > 1 else str(files[0]), "--", *flags, *EXTRA_FLAGS]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == 0:
        return ""
    return done.stdout or done.stderr or f"clang-tidy ended with status {done.returncode}\n"


def check(files: list[Path], flags: Flags, options: list[str]) -> str:
    findings = clang_tidy(files, flags, options)
    if len(files) == 1 or "[clang-diagnostic-error]" not in findings:
        return findings
    print(f"Splitting a unit that does not compile, which is slow:\n{findings[:500]}", flush=True)
    half = len(files) // 2
    return check(files[:half], flags, options) + check(files[half:], flags, options)


@cache
def sources_of(file: Path) -> frozenset[Path]:
    """The file, and the project's headers that it brings."""
    names = re.findall(r'^#include "(.+\.h)"', file.read_text(), re.M)
    headers = [(base / name).resolve() for name in names for base in (file.parent, ROOT / "lib")]
    return frozenset([file]).union(*(sources_of(path) for path in headers if path.exists()))


@cache
def names_in(file: Path) -> dict[str, object]:
    """What each name stands for. Only an alias may be repeated."""
    found = DEFINITION.finditer(file.read_text())
    return {one[1]: one[2] if one[0].startswith("using ") else file for one in found}


def clash(first: frozenset[Path], second: frozenset[Path]) -> bool:
    return any(
        names_in(other).get(name, meaning) != meaning
        for file in first - second
        for other in second - first
        for name, meaning in names_in(file).items()
    )


def units_of(files: list[Path]) -> list[list[Path]]:
    """Keeps apart the files that give one name to different things."""
    units: list[list[Path]] = []
    for file in files:
        for unit in units:
            if not any(clash(sources_of(file), sources_of(other)) for other in unit):
                unit.append(file)
                break
        else:
            units.append([file])
    return units


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--all", action="store_true", help="checks file by file, and adds the static analyser"
    )
    parser.add_argument("files", nargs="*", type=Path, help="only these .cc files")
    arguments = parser.parse_args()
    wanted = {file.resolve() for file in arguments.files}
    options = ["--checks=clang-analyzer-*"] if arguments.all else []

    groups = files_by_flags(ROOT / "build")
    if unknown := wanted - {file for files in groups.values() for file in files}:
        parser.error(f"the build does not compile {min(unknown)}")

    units: list[tuple[list[Path], Flags]] = []
    for flags, group in groups.items():
        files = [file for file in group if file in wanted or not wanted]
        parts = [[file] for file in files] if arguments.all else units_of(files)
        units += [(part, flags) for part in parts]
    units.sort(key=lambda unit: -len(unit[0]))

    failed = False
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for findings in pool.map(lambda unit: check(unit[0], unit[1], options), units):
            print(findings, end="", flush=True)
            failed |= bool(findings)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
