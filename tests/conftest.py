from pathlib import Path

import pytest
from hypothesis import settings

from eldmodel.compiling import interpreting
from eldmodel.study.running import solving
from eldsolvers.method import control
from eldsolvers.strategy import cold_start

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")

# Which method a test exercises must not depend on what the cache holds.
cold_start.seconds_left = interpreting.seconds_left = 0
# Nor may a first point or its prices after a short limit depend on how busy the machine is.
control.GRACE_SECONDS = solving._SECONDS_FOR_PRICES = 600


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's files, which lies beside a full checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference material is not at ../shared")
    return folder
