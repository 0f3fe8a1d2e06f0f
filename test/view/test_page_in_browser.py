"""The live page in Chromium, beside the real nodes."""

import math
import re
import signal
import statistics
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from urllib.parse import urlsplit

import pytest
from browser import needs_chromium
from matplotlib.image import imread
from ros_harness import wait_until

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped

from mmgp_cp_ros.demo.scenes import SCENES
from mmgp_cp_ros.msg import AxisInterval, Call, SourceEstimate

pytestmark = [pytest.mark.slow, needs_chromium]

COMMAND = [sys.executable, "-m", "mmgp_cp_ros"]
MARKUP = "<img src=x onerror=\"document.title='run'\"> & </q><b>bold</b>"
GROUNDS = "sound_map", "levels", "voice"
# The middle of the map's first element that fits a selector, and of the strongest heat, in metres by the grid's labels.
METRES = """(() => {
  const ticks = [...document.querySelectorAll(".grid")].map((line) => [line, +line.nextSibling.textContent]);
  const along = (axis, pixel) => {
    const end = (line, number) => +line.getAttribute(axis + number);
    const [[a, first], [b, second]] = ticks.filter(([line]) => end(line, 1) === end(line, 2));
    return first + ((pixel - end(a, 1)) * (second - first)) / (end(b, 1) - end(a, 1));
  };
  const pixel = %s;
  return pixel && [along("x", pixel[0]), along("y", pixel[1])];
})()"""
MIDDLE = """(() => {
  const box = document.querySelector("%s")?.getBoundingClientRect(), map = heat.getBoundingClientRect();
  return box && [box.x + box.width / 2 - map.x, box.y + box.height / 2 - map.y];
})()"""
HOTTEST = """(() => {
  const { data } = heat.getContext("2d").getImageData(0, 0, heat.width, heat.height);
  let best = 0;
  for (let at = 0; at < data.length / 4; at++) if (data[4 * at + 3] > data[4 * best + 3]) best = at;
  return data[4 * best + 3] > 100 && [best % heat.width, best / heat.width];
})()"""


def drawn_at(browser, selector):
    return browser.wait_until(lambda: browser.run(METRES % (MIDDLE % selector)))


def watch(rig, port=0):
    process = rig.run([*COMMAND, "watch", "--web", port])
    process.wait_for_log("/\n")
    return process, re.search(r"http://127\.0\.0\.1:\d+/", process.log)[0]


def test_a_room_is_shown_with_its_grounds_and_the_page_recovers_from_each_silence(rig, browser, living_room, calls):
    samples = calls.first(1).samples.copy()
    samples[:, 5] = 0
    recording, truth = replace(calls, samples=samples).written(rig.folder), calls.labels[0]
    server, url = watch(rig)
    assert not any(map(rig.node.count_subscribers, GROUNDS))
    browser.open(url)
    browser.wait_for("#status", "WAITING")
    localizer = rig.start("localizer", model=living_room.model_path)
    rig.start("rtf_features", model=living_room.model_path)
    rig.start("audio_capture", file=recording, loop=True)
    robot = PoseWithCovarianceStamped()
    robot.header.frame_id, robot.pose.pose.position.x, robot.pose.pose.position.y = "map", 1.0, 2.0
    poses = rig.publisher("pose", PoseWithCovarianceStamped, subscribers=0)
    rig.node.create_timer(0.2, lambda: poses.publish(robot))

    browser.wait_for("#status", "OK")
    assert math.dist(drawn_at(browser, ".talker .box"), truth) < 0.2
    browser.wait_until(lambda: (place := browser.run(METRES % HOTTEST)) and math.dist(place, truth) < 0.2)
    assert drawn_at(browser, ".robot") == pytest.approx([1, 2], abs=0.02)
    browser.wait_until(lambda: re.match(r"0\.[5-9]|1", browser.texts("#voice-value")[0]))
    assert "channel 5 is dead" in browser.wait_for("#warnings li", "Check the cables").lower()
    browser.wait_until(lambda: browser.texts("#levels .left-out b") == ["✕5"])
    levels = browser.wait_until(lambda: "–" not in (shown := browser.texts(".level")) and list(map(int, shown)))
    assert levels.pop(5) == -120 and len(levels) == 9 and all(-70 < level < -10 for level in levels)
    assert drawn_at(browser, "circle.microphone") == pytest.approx(living_room.model.microphones[0][:2], abs=0.02)

    browser.wait_for("#utterances button", "OK")
    localizer.kill()
    browser.wait_for("#status", "STALE")
    assert browser.texts(".talker, .source") == [] and not browser.run(HOTTEST)
    browser.resize(360, 700)
    browser.click("#utterances li:last-child button")
    assert math.dist(drawn_at(browser, ".chosen .box"), truth) < 0.2
    assert browser.run("document.documentElement.scrollWidth") == 360

    rig.start("localizer", model=living_room.model_path)
    browser.wait_for("#status", "OK")
    server.pause()  # as a tunnel that has stalled: the connection stays open
    browser.wait_for("#status", "DISCONNECTED")
    assert browser.texts(".talker, .source") == []
    server.resume()
    browser.wait_for("#status", "OK")
    assert all(one.startswith((url, "data:")) for one in browser.requested) and f"{url}state" in browser.requested
    assert all(map(rig.node.count_subscribers, GROUNDS)) and rig.node.count_subscribers("audio") == 1
    browser.open("about:blank")
    wait_until(lambda: not any(map(rig.node.count_subscribers, GROUNDS)), "the grounds to have no subscriber")
    assert server.interrupt() == 0


def test_whatever_a_message_holds_stays_text_and_a_restarted_server_is_found_again(rig, browser):
    server, url = watch(rig)
    browser.open(url)
    source, diagnostics = rig.publisher("source", SourceEstimate), rig.publisher("/diagnostics", DiagnosticArray)
    calls, commands = rig.publisher("calls", Call), rig.publisher("commands", Call)
    unbounded = AxisInterval(lower=-math.inf, upper=math.inf)
    estimate = SourceEstimate(status=SourceEstimate.TOO_WIDE, reason=MARKUP, x=unbounded)
    estimate.header.frame_id = MARKUP
    clock = KeyValue(key=f"clock of {MARKUP}", value="unknown")
    status = DiagnosticStatus(level=DiagnosticStatus.WARN, name="/probe", message=MARKUP, values=[clock])
    rig.node.create_timer(
        0.2, lambda: (source.publish(estimate), diagnostics.publish(DiagnosticArray(status=[status])))
    )
    call = Call()
    call.utterance.estimate = estimate

    browser.wait_until(lambda: calls.publish(call) or browser.texts("#utterances button"))
    call.text = MARKUP
    browser.wait_until(lambda: commands.publish(call) or browser.texts("#utterances q"))
    for selector in "#reason", "#frame", "#warnings", "#clocks .unknown", "#utterances q", "#utterances .more":
        browser.wait_for(selector, MARKUP)
    assert len(browser.texts("#utterances button")) == 1 and browser.wait_for("#utterances .more", "x unbounded")
    assert browser.texts("img") == [] and "bold" not in browser.texts("b")

    server.kill()
    browser.wait_for("#status", "DISCONNECTED")
    watch(rig, urlsplit(url).port)
    browser.wait_for("#status", "TOO_WIDE")


@contextmanager
def watched_demo(scene, browser, folder):
    command = [*COMMAND, "demo", "--scene", scene, "--web", "0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as demo:
        try:
            url = re.search(r"http\S+", demo.stdout.readline())[0]
            assert any("begins when you open the page" in line for line in demo.stdout)
            browser.open(url)
            yield demo
        finally:
            demo.terminate()


def test_the_demo_waits_for_its_page_shows_the_robots_wedge_and_keeps_the_utterances(browser, tmp_path):
    with watched_demo("robot", browser, tmp_path) as demo:
        browser.wait_for("#bearing-status", "OK")
        browser.wait_until(lambda: browser.run(HOTTEST) and browser.texts(".wedge"))
        assert any("until you press Ctrl-C" in line for line in demo.stdout)
        browser.wait_for("#reason", "The demo is over")
        browser.click("#utterances li:last-child button")
        # The first call's wedge starts from where the robot stood then, and points at the caller.
        (x, y), start, caller = drawn_at(browser, ".chosen .wedge"), (3.4, 1.0), (1.5, 3.4)
        towards = math.atan2(caller[1] - start[1], caller[0] - start[0])
        assert math.atan2(y - start[1], x - start[0]) == pytest.approx(towards, abs=0.25)
        assert math.dist(drawn_at(browser, ".robot"), start) > 1
        demo.send_signal(signal.SIGINT)
        assert demo.wait(30) == 0


def test_the_demo_of_four_arrays_shows_their_clocks_as_they_are_found_and_its_boxes_shrink(browser, tmp_path):
    with watched_demo("devices", browser, tmp_path) as demo:
        browser.wait_until(lambda: len(browser.texts("#clocks .unknown")) == 3)
        browser.wait_for("#warnings", "known_place")
        browser.wait_until(lambda: sum(" ppm" in row for row in browser.texts("#clocks > li")) == 3)
        assert browser.texts("#clocks > li:nth-child(2) .meters b") == ["7", "8", "9", "10"]
        assert "device 3" in browser.texts("#map text")
        hottest = browser.wait_until(lambda: "OK" in browser.texts("#status")[0] and browser.run(METRES % HOTTEST))
        assert min(math.dist(hottest, one.places[0]) for one in SCENES["devices"].speeches) < 0.4
        output = "".join(takewhile(lambda line: "Ctrl-C" not in line, demo.stdout))
    boxes = re.findall(r"([\d.]+) x ([\d.]+) m box .*\(clocks ([a-z ]+)\)", output)
    before, once = (
        statistics.median(max(float(x), float(y)) for x, y, clocks in boxes if (clocks == "known") == are_known)
        for are_known in (False, True)
    )
    assert once < min(before, 0.35) and output.count("box holds them") >= 7, output
    assert imread(tmp_path / "out" / "demo.png").std() > 0.05
