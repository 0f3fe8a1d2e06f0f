"""Plays a story: the calibration, each act through the nodes in real time, and the picture."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mmgp_cp_ros import api, defaults
from mmgp_cp_ros.demo import report
from mmgp_cp_ros.demo.picture import save_picture
from mmgp_cp_ros.demo.pipeline import running_pipeline
from mmgp_cp_ros.demo.story import Performance, Story
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.simulation.dataset import simulate_dataset
from mmgp_cp_ros.support.console import progress
from mmgp_cp_ros.support.parallel import blas_threads
from mmgp_cp_ros.view.board import Board


def tell(story: Story, seed: int, picture: Path, folder: Path, board: Board | None) -> None:
    """`folder` takes the dataset, the model and the logs. `board` is that of the live page."""
    room, model_file = story.room, folder / "model.mmgp"
    print(f"\n== 1. {story.title} ==")
    print(f"In a simulated room of {room.size[0]:g} x {room.size[1]:g} m, {story.setting}.", flush=True)
    with blas_threads(1), ThreadPoolExecutor(1) as second_core:  # a walk takes as long as the calibration
        rehearsal = second_core.submit(Performance, story, seed)
        model = _calibrate(story, seed, model_file)
        performance = rehearsal.result()
    if room.devices:
        print(report.describe_clocks(performance.clocks))

    acts = []
    with running_pipeline(story, model_file, folder, board) as pipeline:
        started = ", ".join(f"{name} (pid {process.pid})" for name, process in pipeline.processes.items())
        print(f"\nStarted on 127.0.0.1: {started}")
        print(
            f"A box is an interval on x and one on y, each at {defaults.CONFIDENCE:.0%} confidence. "
            f"One wider than max_width, {story.max_width:g} m, is TOO_WIDE."
        )
        pipeline.meet()
        for number, act in enumerate(story.acts, 2):
            print(f"\n== {number}. {act.title} ==", flush=True)
            pipeline.play(performance, act)
            heard = pipeline.transcript.during(act)
            print("\n".join(report.describe_act(story, act, heard)), flush=True)
            acts.append(act)
            if act.seen and any(words.startswith("go to") for _, words in heard.decisions):
                shares = "; ".join(map(" ".join, pipeline.confirm(performance, act).items()))
                print(
                    f"The robot finds its caller, and the planner confirms the call. The localizer reports:\n  {shares}"
                )
            if any(words.startswith(act.until) for _, words in heard.decisions):
                break
    if not pipeline.transcript.decisions:
        raise InputError("the planner made no decision")
    save_picture(story, acts, pipeline.transcript, model, picture)
    print("\nOne story proves little: `mmgp-cp reproduce` measures how often the intervals hold.")


def _calibrate(story: Story, seed: int, model_file: Path) -> api.Model | None:
    """Write the model. An array on the robot needs no calibration, and gives None."""
    if story.array is not None:
        api.save(api.ArrayModel(story.array), model_file)
        return None
    room, dataset = story.room, model_file.with_name("dataset")
    print(f"Somebody talks for {room.duration:g} s at each of {room.labelled} measured positions.", flush=True)
    simulate_dataset(room, dataset, seed, progress=progress)
    model = api.fit(dataset, method=story.method)
    api.save(model, model_file)
    if story.method == "survey":
        print(report.describe_survey(room, model))
    return model
