"""Code and scripts that were written for a release still work."""

import json

import pytest

from released.samples import RELEASES
from released.surface import broken, parameters, surface


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_all_that_a_release_offered_is_still_there(release):
    released = json.loads((release / "surface.json").read_text())
    assert broken(released, surface(with_imported=True)) == []


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda case, solver="exact", seed=0, *, gap=None, tee=False: 0, True),
        (lambda case=None, solver="exact", gap=None: 0, True),
        (lambda case, solver="exact": 0, False),
        (lambda system, solver="exact", *, gap=None: 0, False),
        (lambda case, solver="highs", *, gap=None: 0, False),
        (lambda case, seed=0, solver="exact", *, gap=None: 0, False),
        (lambda case, *, solver="exact", gap=None: 0, False),
        (lambda case, solver="exact", *, gap=None, seed: 0, False),
    ],
)
def test_only_additions_pass(changed, compatible):
    released = {"solve": list(parameters(lambda case, solver="exact", *, gap=None: 0))}
    assert (not broken(released, {"solve": list(parameters(changed)), "new": []})) == compatible
    assert broken(released, {}) == ["solve is gone"]
