"""The public surface may grow, but loses nothing that release 0.1.0 had."""

import pytest

from released import pins, surface

RELEASED = pins.read(pins.PINS.with_name("surface-0.1.0.json"))


@pytest.mark.parametrize("part", surface.PARTS)
def test_nothing_released_is_lost(part, tmp_path):
    released = {name: items for name, items in RELEASED.items() if name.startswith(f"{part}/")}
    today = {f"{part}/{name}": items for name, items in surface.PARTS[part](tmp_path).items()}
    assert released
    assert surface.losses(released, today) == []


@pytest.mark.parametrize(
    ("change", "lost"),
    [
        ({"keys": ["new", "b", "a"], "columns, in order": ["x", "y", "new"]}, []),
        ({"keys": ["a", "renamed"]}, ["keys"]),
        ({"columns, in order": ["y", "x"]}, ["columns, in order"]),
        ({"columns, in order": ["x", "new", "y"]}, ["columns, in order"]),
    ],
)
def test_only_additions_pass_and_columns_only_at_the_end(change, lost):
    released = {"keys": ["a", "b"], "columns, in order": ["x", "y"]}
    assert [line.partition(":")[0] for line in surface.losses(released, released | change)] == lost
