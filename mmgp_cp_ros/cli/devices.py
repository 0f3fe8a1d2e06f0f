"""`mmgp-cp devices`: list the audio inputs."""

import argparse

from mmgp_cp_ros.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Give a name or an index as the device. An input that another program holds is not listed."


def run(args: argparse.Namespace) -> int:
    from mmgp_cp_ros.recordings.devices.device import list_inputs

    inputs = list_inputs()
    if not inputs:
        raise InputError("found no audio input; check that it is connected and free, and that you are in group audio")
    print("index  channels  default rate  name")
    for entry in inputs:
        print(f"{entry.index:5d}  {entry.channel_count:8d}  {entry.sample_rate:9d} Hz  {entry.name}")
    return 0
