import pytest
from browser import Browser
from ros_fixtures import adaptive_talk, array_talk, calls, rig, talk  # noqa: F401


@pytest.fixture(scope="session")
def chromium(tmp_path_factory):
    running = Browser(tmp_path_factory.mktemp("chromium"))
    yield running
    running.close()


@pytest.fixture
def browser(chromium):
    chromium.resize(1200, 720)
    chromium.events.clear()
    yield chromium
    chromium.open("about:blank")
    assert chromium.errors == []
