"""The quick share of `make fuzz`: against other solvers, and against other spellings."""

import pytest

from random_models import SPELLINGS, verdicts


@pytest.mark.parametrize("seed", [*range(60), 70, 76, 85, 90, 97, 1103, 2612, 4076, 4228])
def test_every_spelling_is_proved_and_agrees_with_a_peer(seed, capfd):
    assert verdicts(seed) == ["proved"] * (SPELLINGS + 1)
    assert not capfd.readouterr().out
