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

import numpy as np
import pytest
from browser import needs_chromium
from matplotlib.image import imread
from ros_harness import wait_until

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseWithCovarianceStamped

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.demo.scenes import SCENES
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.msg import AxisInterval, Call, SourceEstimate
from mmgp_cp_ros.rigs.wired.locator import POOR_FIT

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


def with_quiet(samples, seconds):
    """Followed by the room's own noise, with which it begins."""
    return np.concatenate([samples, np.resize(samples[: SAMPLE_RATE // 2], (seconds * SAMPLE_RATE, samples.shape[1]))])


def play(rig, model, recording, **parameters):
    localizer = rig.start("localizer", model=model, **parameters)
    return localizer, rig.start("rtf_features", model=model), rig.start("audio_capture", file=recording)


def open_page(rig, browser):
    browser.open(watch(rig)[1])
    browser.wait_for("#status", "WAITING")


def test_a_bag_that_is_played_again_gives_new_rows(rig, browser, living_room, calls, run):
    recording = replace(calls, samples=with_quiet(calls.first(2).samples, 1)).written(rig.folder)
    assert run("bag", recording, "--out", rig.folder / "bag")[0] == 0
    open_page(rig, browser)
    for max_width, rows in (0.5, ["✓ OK"] * 2), (0.1, ["↔ TOO_WIDE"] * 2 + ["✓ OK"] * 2):
        nodes = play(rig, living_room.model_path, rig.folder / "bag", max_width=max_width)
        browser.wait_until(lambda rows=rows: browser.texts("#utterances button > b") == rows)
        assert [node.interrupt() for node in nodes] == [0, 0, 0]


@pytest.mark.parametrize(("max_width", "status"), [(1.0, "OK"), (0.1, "TOO_WIDE")])
def test_the_last_calls_verdict_and_box_stay_in_view(rig, browser, living_room, calls, max_width, status):
    open_page(rig, browser)
    recording = replace(calls, samples=with_quiet(calls.first(1).samples, 30)).written(rig.folder)
    play(rig, living_room.model_path, recording, max_width=max_width)
    when = r"Last call, ([4-9]|\d\d) s ago · now nobody is talking"
    browser.wait_until(lambda: re.fullmatch(when, browser.texts("#when")[0]))
    assert status in browser.texts("#status")[0]
    assert math.dist(drawn_at(browser, ".last .box"), calls.labels[0]) < 0.2
    top = "".join(browser.texts("#reason, #remedy"))
    assert top.startswith("At x") if status == "OK" else "max_width is 0.1 m" in top and "speak again" in top
    assert "trust only" in browser.texts("#legend")[0]


def test_one_dead_channel_of_an_array_stays_marked_through_silence_with_its_own_remedy(rig, browser, array_talk):
    hiss = 0.003 * np.random.default_rng(0).standard_normal((30 * SAMPLE_RATE, 6), np.float32)
    samples = np.concatenate([hiss[: 3 * SAMPLE_RATE], array_talk.samples, hiss]) * [1, 1, 1, 1, 1, 0]
    samples[:, 2] = 0.003 * np.random.default_rng(1).standard_normal(len(samples))  # an unplugged input still hisses
    write_wav(rig.folder / "dead.wav", samples, SAMPLE_RATE)
    open_page(rig, browser)
    source = rig.listen("source", SourceEstimate)
    play(rig, array_talk.model, rig.folder / "dead.wav")
    browser.wait_for("#reason", "Channel 2 of")
    heard = len(source.messages())
    wait_until(lambda: len(source.messages()) > heard + 32, "the talk to have left the window")
    assert browser.texts("#levels .left-out b") == ["✕2"] and "FAULT" in browser.texts("#status")[0]
    top = browser.texts("#banner")[0]
    assert "covered or loose microphone" in top and "firmware" not in top


def test_on_a_phone_the_top_keeps_its_height_and_no_reason_is_hidden(rig, browser):
    browser.resize(390, 700)
    open_page(rig, browser)
    height = browser.run("banner.offsetHeight")
    source, calls = rig.publisher("source", SourceEstimate), rig.publisher("calls", Call)
    reason = f"{POOR_FIT.format(', least of all on channels 2 and 3')}; channel 5 is dead"
    estimate, call = SourceEstimate(status=SourceEstimate.UNFAMILIAR, reason=reason), Call()
    rig.node.create_timer(0.2, lambda: source.publish(estimate))
    browser.wait_for("#remedy", "Check the cables")
    assert browser.run("banner.offsetHeight") == height
    assert browser.run("reason.parentElement.scrollHeight <= reason.parentElement.clientHeight")

    call.utterance.estimate = estimate
    browser.wait_until(lambda: calls.publish(call) or browser.texts("#utterances button"))
    assert browser.run("utterances.firstChild.offsetHeight") >= 44
    browser.click("#utterances button")
    shown = browser.run("document.getElementById('chosen').getBoundingClientRect().toJSON()")
    assert height <= shown["top"] < shown["bottom"] <= 701 and browser.wait_for("#chosen", "Check the cables")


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
        browser.wait_until(lambda: len(browser.texts("#map .person")) == 3)
        browser.wait_for("#confirmed li", "Confirmed calls")
        assert any("until you press Ctrl-C" in line for line in demo.stdout)
        browser.wait_for("#reason", "The demo is over")
        browser.click("#utterances li:last-child button")
        # The first call's wedge starts from where the robot stood then, and points at the caller.
        (x, y), start, caller = drawn_at(browser, ".chosen .wedge"), (3.4, 1.0), (1.5, 3.4)
        towards = math.atan2(caller[1] - start[1], caller[0] - start[0])
        assert math.atan2(y - start[1], x - start[0]) == pytest.approx(towards, abs=0.25)
        assert 0.7 < math.dist(drawn_at(browser, ".robot"), SCENES["robot"].speeches[-1].places[0]) < 1.6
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
