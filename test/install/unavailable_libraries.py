"""A pytest plugin for `colcon test`: a test that needs something which rosdep cannot install is skipped without it."""

import re

import pytest

_MISSING = re.compile(
    r"(?:No module named '|needs the Python package |pip install )(lz4|mcap|pyroomacoustics|rosbags|sounddevice)\b"
)


def _skip_if_unavailable(report, path):
    if report.failed and (missing := _MISSING.search("\n".join(re.findall(r"^E .*", report.longreprtext, re.M)))):
        report.outcome, report.longrepr = "skipped", (str(path), 0, f"needs `pip install {missing[1]}`")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    _skip_if_unavailable((yield).get_result(), collector.nodeid)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    _skip_if_unavailable((yield).get_result(), item.location[0])


def pytest_sessionfinish(session):
    """pytest calls it an error when every file was skipped whole."""
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and skipped:
        session.exitstatus = pytest.ExitCode.OK
