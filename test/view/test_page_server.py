"""The page's server, as a browser and a user meet it."""

import json
import re
import socket
import time
from argparse import ArgumentParser
from dataclasses import replace
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest

from mmgp_cp_ros.cli.watch import add_web, page
from mmgp_cp_ros.conformal.estimate import Bearing, Estimate, Status
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.screening import CLIPPED, DEAD, DEAF, DUPLICATED, HAS_DEAD, LOST, SUSPECT, UNRELATED
from mmgp_cp_ros.tracking.results import Talker
from mmgp_cp_ros.view.board import Board, DeviceClock, NodeReport, Said, Timed
from mmgp_cp_ros.view.web.server import serving
from mmgp_cp_ros.view.web.state import remedies, state_of


@pytest.fixture(scope="module")
def port():
    with serving(Board(), "127.0.0.1", 0) as url:
        yield urlsplit(url).port


def ask(port, path="/state", host="localhost", method="GET"):
    connection = HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request(method, path, headers={"Host": host})
        answer = connection.getresponse()
        return answer.status, answer.read()
    finally:
        connection.close()


def options(*words):
    add_web(parser := ArgumentParser())
    return parser.parse_args(words)


def standing(x, status=Status.OK):
    place = np.array([x, 0.0])
    return Estimate(status, "", 0.9, ("x", "y"), place, place - 0.1, place + 0.1)


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:9000", "127.0.0.1:1", "[::1]:9000", socket.gethostname()])
def test_this_computers_names_are_served_on_any_port_of_a_tunnel(port, host):
    status, body = ask(port, host=host)
    assert (status, json.loads(body)["source"]["status"]) == (200, "WAITING")


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "192.0.2.1", "", "[", "::1"])
def test_a_foreign_host_is_refused(port, host):
    assert [ask(port, path, host)[0] for path in ("/", "/state")] == [403, 403]


def test_only_the_pages_files_can_be_read_and_nothing_written(port):
    assert [ask(port, path)[0] for path in ("/", "/main.js", "/?a=b")] == [200] * 3
    assert [ask(port, path)[0] for path in ("/server.py", "/../server.py", "/page/main.js")] == [404] * 3
    assert [ask(port, method=method)[0] for method in ("POST", "PUT", "DELETE")] == [501] * 3


def test_browsers_that_stall_hold_up_no_other(port):
    with socket.create_connection(("127.0.0.1", port)) as mute, socket.create_connection(("127.0.0.1", port)) as deaf:
        mute.sendall(b"GET /sta")
        deaf.sendall(b"GET /floor.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 1000)
        assert ask(port)[0] == 200


def test_the_page_is_on_loopback_unless_told_otherwise(capsys):
    with page(options("--web", "0")) as board:
        url = urlsplit(capsys.readouterr().out.split()[-1])
        assert url.hostname == "127.0.0.1" and not board.is_watched
        assert ask(url.port)[0] == 200 and board.is_watched


def test_beyond_this_computer_only_the_printed_address_is_served(capsys, monkeypatch):
    monkeypatch.setattr(socket.socket, "getsockname", lambda self: ("0.0.0.0", socket.SocketType.getsockname(self)[1]))
    roots = set()
    for _ in range(2):
        with page(options("--web", "0")) as board:  # it listens on loopback, and takes that for every address
            url = urlsplit(re.search(r"http\S+", capsys.readouterr().out)[0])
            others = "/", "/state", "/main.js", f"{url.path[:-2]}/state", *(f"{old}state" for old in roots)
            assert {ask(url.port, path)[0] for path in others} == {403} and not board.is_watched
            assert [ask(url.port, url.path + name)[0] for name in ("", "state", "main.js")] == [200] * 3
            roots.add(url.path)
    assert len(roots) == 2 and min(map(len, roots)) > 20


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--web", "70000"], "port from 0 to 65535"),
        (["--bind", "127.0.0.1"], "add --web"),
        (["--web", "--bind", ""], "--bind is empty"),
        (["--web", "TAKEN"], "in use; give --web another port"),
    ],
)
def test_bad_options_are_named(port, words, cause):
    with pytest.raises(InputError, match=cause), page(options(*(word.replace("TAKEN", str(port)) for word in words))):
        pass


def test_an_old_estimate_and_its_talkers_are_not_sent():
    board = Board(timeout=2)
    board.add_estimate(standing(1), "map")
    board.add_talkers((Talker(1, standing(1), np.zeros(2), 0.0),))
    assert state_of(board)["source"]["position"] == state_of(board)["talkers"][0]["position"] == [1, 0]
    board.estimate = Timed(standing(1), time.monotonic() - 3)
    state = state_of(board)
    assert (state["source"]["status"], "position" in state["source"], state["talkers"]) == ("STALE", False, [])


def test_a_trail_holds_only_trusted_places_of_one_frame():
    board = Board()
    board.add_estimate(standing(0), "map")
    for estimate in standing(0), standing(0.01), standing(3, Status.TOO_WIDE), standing(0.5):
        board.add_talkers((Talker(1, estimate, np.zeros(2), 0.0),))
    assert state_of(board)["talkers"][0]["trail"] == [[0, 0], [0.5, 0]]
    board.add_estimate(standing(0), "odom")
    assert state_of(board)["talkers"][0]["trail"] == []


@pytest.mark.parametrize("problem", [DEAD, LOST, CLIPPED, DEAF, SUSPECT, HAS_DEAD, UNRELATED, DUPLICATED])
def test_each_problem_of_a_channel_has_a_remedy(problem):
    assert len(remedies(f"channel 0 {problem}")) == 1


def test_a_call_that_is_played_again_is_a_new_row_and_late_words_join_the_newest():
    board, said = Board(), Said("1-2-1", "map", 0.0, 1.0, 1, standing(1), None, arrived=0.0)
    for arrived, words in (0.0, ""), (0.1, ""), (30.0, ""), (33.0, "come here"):
        board.add_utterance(replace(said, arrived=arrived, words=words))
    rows = state_of(board)["utterances"]
    assert [row["words"] for row in rows] == ["come here", ""] and rows[0]["key"] != rows[1]["key"]


def test_a_call_has_its_remedy_and_its_angles_in_degrees():
    bearing = Bearing(Status.TOO_WIDE, "the interval is 0.79 rad wide; max_angle is 0.6", 0.9, 0.0, -0.39, 0.4, 0.0)
    wide = replace(standing(1, Status.TOO_WIDE), reason="the x interval is 4 m wide; max_width is 1 m", bearing=bearing)
    (board := Board()).add_utterance(Said("1-2-1", "odom", 0.0, 1.0, 1, wide, Pose()))
    (row,) = state_of(board)["utterances"]
    assert row["bearing"]["reason"] == "the interval is 45° wide; max_angle allows 34°"
    assert "speak again" in row["remedies"][0]


def test_devices_stay_devices_when_their_report_is_old():
    board, clock = Board(), DeviceClock("device 0", frozenset({1, 2}), "the reference", True)
    board.reports = {"/localizer": Timed(NodeReport("", clocks=(clock,)), time.monotonic() - 10)}
    assert [(one["channels"], one["reading"]) for one in state_of(board)["clocks"]] == [([1, 2], None)]
