import pytest

from tests.report.made_up import publish


@pytest.fixture(scope="session")
def made_up(tmp_path_factory):
    """Tests may write its reports, but not change its warehouse."""
    return publish(tmp_path_factory.mktemp("made-up"))
