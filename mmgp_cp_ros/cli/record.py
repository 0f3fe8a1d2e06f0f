"""`mmgp-cp record`: record a calibration dataset, one position at a time."""

import argparse
import secrets
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError

if TYPE_CHECKING:
    from mmgp_cp_ros.model.config import Config
    from mmgp_cp_ros.record.declaring import Devices
    from mmgp_cp_ros.record.plan import Plan
    from mmgp_cp_ros.record.sources import Source
    from mmgp_cp_ros.rigs.array.poses import Pose
    from mmgp_cp_ros.ros.position_topic import PositionTopic


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", metavar="DATASET", type=Path, help="a new folder, or a dataset to continue")
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--device",
        action="append",
        help="an input's name, USB port or index, from `mmgp-cp devices`; give it again for each further device",
    )
    source.add_argument(
        "--topic",
        nargs="+",
        action="extend",
        help="AudioFrame topics, or audio_common's audio_stamped; their channels are joined in this order "
        f"(default: {defaults.AUDIO_TOPIC})",
    )
    parser.add_argument(
        "--channels",
        metavar="N",
        type=int,
        help="channels to record, of each plain card (default: as in the dataset, or else all)",
    )
    parser.add_argument(
        "--config",
        metavar="FILE",
        type=Path,
        help="fit's config; it may list the devices, and only its pairs' channels are checked",
    )
    parser.add_argument(
        "--region", metavar="M", type=float, nargs="+", help="propose positions in XMIN XMAX YMIN YMAX [ZMIN ZMAX]"
    )
    parser.add_argument(
        "--count", metavar="N", type=int, help=f"positions to reach in all (default: {defaults.POSITION_COUNT})"
    )
    parser.add_argument(
        "--position-topic",
        metavar="TOPIC",
        help="label each take with the latest PointStamped, PoseStamped, PoseWithCovarianceStamped or Odometry",
    )
    parser.add_argument(
        "--position-age",
        metavar="SECONDS",
        type=float,
        help=f"refuse an older position (default: {defaults.POSITION_AGE:g}; "
        f"{defaults.STREAMED_POSITION_AGE:g} for odometry and other steady streams)",
    )
    parser.add_argument(
        "--array",
        metavar="NAME|FILE",
        action="append",
        help="the audio is from this array: a preset or a file. With several devices, "
        "give it once for all or once for each, with `none` for a plain card (default: by the cards' names)",
    )
    parser.add_argument(
        "--odom", metavar="TOPIC", help="label an array's takes from the robot's pose, while you stay at one spot"
    )
    parser.add_argument(
        "--mount", metavar="X,Y,Z,YAW", help="for --odom: the array on the robot, in m and rad (default: at its centre)"
    )
    parser.add_argument("--hands-free", action="store_true", help="start each take when somebody speaks, not on Enter")
    parser.add_argument("--seed", metavar="N", type=int, help="make the proposed positions repeatable")
    parser.add_argument(
        "--seconds", type=float, default=defaults.TAKE_SECONDS, help="length of a take (default: %(default)g)"
    )
    parser.add_argument(
        "--delay",
        metavar="SECONDS",
        type=float,
        default=defaults.TAKE_DELAY,
        help="time to get into place after Enter, or hands-free after a take (default: %(default)g)",
    )


def run(args: argparse.Namespace) -> int:
    from mmgp_cp_ros.io.audio import audio_info
    from mmgp_cp_ros.model.config import Config, read_config
    from mmgp_cp_ros.record.dataset_writer import DatasetWriter
    from mmgp_cp_ros.record.declaring import Choice, declare
    from mmgp_cp_ros.record.dialogue import Session
    from mmgp_cp_ros.record.labels import Labeller, StopLabeller
    from mmgp_cp_ros.record.quality import QualityReports
    from mmgp_cp_ros.record.recorder import Recorder
    from mmgp_cp_ros.support.console import warn

    if not limits.MIN_WINDOW <= args.seconds <= limits.MAX_TAKE_SECONDS:
        raise InputError(f"--seconds must be from {limits.MIN_WINDOW:g} to {limits.MAX_TAKE_SECONDS:g}")
    if not 0 <= args.delay <= limits.MAX_TAKE_SECONDS:
        raise InputError(f"--delay must be from 0 to {limits.MAX_TAKE_SECONDS:g} seconds")
    if args.position_age is not None and not ((args.position_topic or args.odom) and args.position_age > 0):
        raise InputError("--position-age must be above 0 seconds, and needs --position-topic")
    if args.position_topic is not None and len(args.region or ()) == 6:
        raise InputError("--position-topic gives x and y only, so leave ZMIN and ZMAX out of --region")
    config = read_config(args.config) if args.config else Config()
    mount = _mount(args)
    choice = Choice(args.device or (), args.topic or (), args.array or (), args.channels, config.devices or ())
    if choice.is_several and args.odom is not None:
        raise InputError("--odom is for one array on a robot, and not for several devices")
    is_one_array = bool(args.array) and not choice.is_several
    config, slips = _use_array(args) if is_one_array else (config, False)
    if args.seconds < (window := config.window or defaults.WINDOW):
        warn(
            f"takes of {args.seconds:g} s are shorter than fit's window of {window:g} s; it will need a lower --window"
        )

    with ExitStack() as stack:
        writer = stack.enter_context(DatasetWriter(args.dataset))
        plan = _plan(args, writer.plan)
        dataset = writer.dataset()
        for warning in dataset.warnings:
            warn(warning)
        channels = audio_info(dataset.entries[0].recording).channel_count if dataset.entries else args.channels
        if devices := declare(choice, dataset):
            config, channels = replace(config, devices=devices), sum(device.channel_count for device in devices)
            config.settings(channels, config.sample_rate or defaults.SAMPLE_RATE)  # refuses pairs that do not fit
        elif args.channels not in (None, channels):
            raise InputError(f"--channels is {args.channels}, but the dataset's recordings have {channels}")
        if plan:
            writer.check_position(tuple(low for low, _ in plan.region))
            writer.set_plan(plan)
        labeller: Labeller | None = None
        if args.position_topic is not None:
            topic = stack.enter_context(_position_topic(args.position_topic))
            labeller = Labeller(topic, writer, args.position_age)
        elif args.odom is not None:
            labeller = StopLabeller(stack.enter_context(_position_topic(args.odom)), writer, args.position_age, mount)
        source = _source(stack, args, devices, channels, config)
        if devices:
            writer.set_devices(devices)
        recorder = Recorder(source, channels, config, args.delay, slips)
        quality = None if is_one_array else stack.enter_context(closing(QualityReports(config)))
        count = args.count or (defaults.STOP_COUNT if args.odom else defaults.POSITION_COUNT)
        return Session(writer, recorder, args.seconds, labeller, quality, args.hands_free, count).run()


def _use_array(args: argparse.Namespace) -> "tuple[Config, bool]":
    """Choose its card and its channels, unless the audio comes from a topic. Also say whether they may shift."""
    from mmgp_cp_ros import api
    from mmgp_cp_ros.rigs.hardware.card import find_card

    model = api.fit(array=args.array[0])
    array = model.array
    if args.config or args.channels not in (None, array.channel_count):
        raise InputError("--array gives the channels, so leave out --config and --channels")
    args.channels = array.channel_count
    if not args.topic:
        args.device = [find_card(array, args.device[0] if args.device else "")]
    return api.Config(pairs=model.settings.pairs), array.slips


def _source(
    stack: ExitStack, args: argparse.Namespace, devices: "Devices", channels: int | None, config: "Config"
) -> "Source":
    """Declared devices that have names are opened, and those that have none are heard on topics."""
    from mmgp_cp_ros.record.sources import DeviceSource, several_devices

    rate = max(config.sample_rate or 0, defaults.SAMPLE_RATE)
    if devices and all(device.device for device in devices):
        return stack.enter_context(several_devices(devices, None, rate))
    if args.device:
        card = DeviceSource(args.device[0], channels)
        config.settings(card.input.channel_count, card.input.sample_rate)  # refuses pairs that do not fit
        print(f"{card.input.name}: {card.input.channel_count} channels at {card.input.sample_rate} Hz")
        return card
    try:
        from mmgp_cp_ros.ros.listen import TopicSource
    except ImportError as error:
        raise InputError(
            f"recording from a topic needs ROS 2 and this package's messages ({error}); or give --device"
        ) from error
    topics = stack.enter_context(TopicSource(args.topic or [defaults.AUDIO_TOPIC]))
    return stack.enter_context(several_devices(devices, topics, rate)) if devices else topics


def _mount(args: argparse.Namespace) -> "Pose":
    from mmgp_cp_ros.rigs.array.mounting import mount_of
    from mmgp_cp_ros.rigs.array.poses import Pose
    from mmgp_cp_ros.ros.parameters import number_list

    if args.odom is not None and (args.array is None or args.position_topic is not None or args.region):
        raise InputError("--odom needs --array, and goes with neither --position-topic nor --region")
    if args.mount is None:
        return Pose()
    if args.odom is None:
        raise InputError("--mount needs --odom")
    return mount_of(number_list("--mount", args.mount, float)) or Pose()


def _plan(args: argparse.Namespace, stored: "Plan | None") -> "Plan | None":
    """Continue the stored plan, unless the arguments ask for another."""
    from mmgp_cp_ros.record.plan import Plan

    if args.region and len(args.region) not in (4, 6):
        raise InputError(f"--region takes XMIN XMAX YMIN YMAX [ZMIN ZMAX], not {len(args.region)} numbers")
    region = tuple(zip(args.region[0::2], args.region[1::2], strict=True)) if args.region else None
    if stored and region in (None, stored.region) and args.seed in (None, stored.seed):
        return stored if args.count is None else replace(stored, count=args.count)
    if region is None:
        if args.count is not None and not 1 <= args.count <= limits.MAX_POSITIONS:
            raise InputError(f"--count must be from 1 to {limits.MAX_POSITIONS}")
        if (args.count is not None and not (args.position_topic or args.odom)) or args.seed is not None:
            raise InputError("--count and --seed apply to proposed positions, so they need --region")
        return None
    count = defaults.POSITION_COUNT if args.count is None else args.count
    return Plan(region, count, secrets.randbits(32) if args.seed is None else args.seed)


def _position_topic(topic: str) -> "PositionTopic":
    try:
        from mmgp_cp_ros.ros.position_topic import PositionTopic
    except ImportError as error:
        raise InputError(f"--position-topic needs ROS 2 ({error}); source it, or type the positions") from error
    return PositionTopic(topic)
