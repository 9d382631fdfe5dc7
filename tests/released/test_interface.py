"""The released names, argument positions, defaults, flags and ids are all still there."""

import pytest
import yaml
from interface import PARTS, broken
from releases import RELEASES, each_release


def interface_of(release):
    return yaml.safe_load((release / "interface.yaml").read_text())


@each_release
@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_has_changed(release, part):
    assert broken(part, interface_of(release)[part], PARTS[part][0]()) == []


@pytest.mark.parametrize(
    "now, cause",
    [("a b=1 * c=2", None), ("a=0 b=1.0 d=3 * e=4 c=2", None), ("a b=1 c=2", None),
     ("b=1 a * c=2", "order"), ("a d=3 b=1 * c=2", "order"), ("a * b=1 c=2", "order"),
     ("a b=1", "c is gone"), ("a b=2 * c=2", "default of b"), ("a b * c=2", "default of b"),
     ("a b=1 * c=2 d", "d is new and required")],
)  # fmt: skip
def test_arguments_may_only_be_added_at_the_end(now, cause):
    found = broken("python", {"f": ["a", "b=1", "*", "c=2"]}, {"f": now.split(), "g": ["x"]})
    assert [cause in text for text in found] == ([True] if cause else [])


FLAG = {"default": "1", "required": False, "options": ["1", "2"]}


@pytest.mark.parametrize(
    "now, cause",
    [({"-a": FLAG, "-b": FLAG}, None), ({"-a": FLAG | {"options": ["1", "2", "3"]}}, None),
     ({"-b": FLAG}, "-a is gone"), ({"-a": FLAG | {"default": "2"}}, "default"),
     ({"-a": FLAG | {"options": ["1"]}}, "options"),
     ({"-a": FLAG | {"required": True}}, "required"),
     ({"-a": FLAG, "-b": FLAG | {"required": True}}, "-b is new and required")],
)  # fmt: skip
def test_flags_and_parameters_may_only_be_added(now, cause):
    found = broken("commands", {"run": {"-a": FLAG}}, {"run": now})
    assert [cause in text for text in found] == ([True] if cause else [])


@pytest.mark.parametrize("part", PARTS)
def test_a_removed_name_is_seen(part):
    released = interface_of(RELEASES[-1])[part]
    first, *rest = released
    now = {name: released[name] for name in rest}
    assert broken(part, released, now) == [f"{first}: it is gone"]
