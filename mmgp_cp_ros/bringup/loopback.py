"""An environment in which ROS processes talk only to each other, and only on 127.0.0.1."""

import os
import secrets
import socket
from importlib import metadata

from mmgp_cp_ros.bringup.installed import shared_file
from mmgp_cp_ros.errors import InputError

DOMAINS = range(20, 101)  # above the ids that people pick, and with ports below Linux's ephemeral range
_PORTS_CHECKED = 8
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_REMOVED = (
    *_PROFILE_VARIABLES,
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
    "ROS_LOCALHOST_ONLY",
    "SKIP_DEFAULT_XML_FILE",
)
_KILTED_RCLPY = 9


def _profile_variables() -> tuple[str, ...]:
    """Jazzy reads only the older name, and Kilted warns about it."""
    try:
        is_recent = int(metadata.version("rclpy").partition(".")[0]) >= _KILTED_RCLPY
    except metadata.PackageNotFoundError:
        is_recent = False
    return _PROFILE_VARIABLES[:1] if is_recent else _PROFILE_VARIABLES


def _is_unused(domain: int) -> bool:
    """Whether the domain's first unicast ports, as the RTPS standard numbers them, are free."""
    first = 7400 + 250 * domain + 10
    for port in range(first, first + _PORTS_CHECKED):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                return False
    return True


def loopback_environment() -> dict[str, str]:
    """This process's environment, with the loopback-only Fast DDS profile and a domain id that is not in use.

    Give the same one to every process that should take part.
    """
    profile = shared_file("config/loopback.xml")
    if not profile.is_file():  # Fast DDS would carry on with multicast
        raise InputError(f"the loopback profile {profile} is missing; reinstall the package")
    domain = next(filter(_is_unused, secrets.SystemRandom().sample(DOMAINS, len(DOMAINS))), None)
    if domain is None:
        raise InputError("found no free ROS domain id on 127.0.0.1; is the loopback interface up?")
    return {
        **{name: value for name, value in os.environ.items() if name not in _REMOVED},
        **dict.fromkeys(_profile_variables(), str(profile)),
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_DOMAIN_ID": str(domain),
    }
