import pytest

from commands import forgetting_plugins


@pytest.fixture(autouse=True)
def _no_plugin_outlives_its_test():
    with forgetting_plugins():
        yield
