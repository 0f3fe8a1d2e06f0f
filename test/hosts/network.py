"""Hosts on one switch, each in a network namespace with no route out.

The namespaces have no names. They last only while this process or one that it started in them holds them, so
nothing is left behind, even after a kill.
"""

import ctypes
import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

_CLONE_NEWNET = 0x40000000
_OWN = "/proc/thread-self/ns/net"


class NetworkUnavailable(Exception):
    pass


def _libc(function, *arguments):
    if getattr(ctypes.CDLL(None, use_errno=True), function)(*arguments):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextmanager
def _returning():
    home = os.open(_OWN, os.O_RDONLY)
    try:
        yield
    finally:
        if os.stat(_OWN).st_ino != os.fstat(home).st_ino:
            _libc("setns", home, _CLONE_NEWNET)
        os.close(home)


class Namespace:
    def __init__(self):
        with _returning():
            _libc("unshare", _CLONE_NEWNET)
            self.handle = os.open(_OWN, os.O_RDONLY)

    @contextmanager
    def entered(self):
        """Sockets, threads and processes that this thread makes meanwhile stay in the namespace."""
        with _returning():
            _libc("setns", self.handle, _CLONE_NEWNET)
            yield

    def run(self, *command, text=None):
        with self.entered():
            return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout

    def ip(self, *lines):
        self.run("ip", "-batch", "-", text="\n".join(lines) + "\n")


class Network:
    """`hub` is a host that also holds the switch. Raises NetworkUnavailable where namespaces cannot be made."""

    def __init__(self, host_count):
        if sys.platform != "linux" or not all(map(shutil.which, ("ip", "nft"))):
            raise NetworkUnavailable("needs Linux with iproute2 and nftables")
        self._all = []
        try:
            self._all.extend(Namespace() for _ in range(host_count + 1))
            self.hub, *self.hosts = self._all
            self._wire()
            self.lose(0)
        except (OSError, subprocess.CalledProcessError) as error:
            self.close()
            cause = getattr(error, "stderr", error)
            raise NetworkUnavailable(f"needs the right to make network namespaces, with nftables: {cause}") from error

    def close(self):
        while self._all:
            os.close(self._all.pop().handle)

    def _wire(self):
        up = ("link set dev lo up", "link set dev lan up")
        self.hub.ip("link add name lan type bridge mcast_snooping 0", "address add 10.0.0.1/24 dev lan", *up)
        for index, host in enumerate(self.hosts):
            self.hub.ip(
                f"link add name port{index} type veth peer name lan netns /proc/{os.getpid()}/fd/{host.handle}",
                f"link set dev port{index} master lan up",
            )
            host.ip(f"address add 10.0.0.{index + 2}/24 dev lan", *up)

    def lose(self, percent):
        """Each host drops this share of arriving packets at random, before IP fragments are put together."""
        rules = f"""
            flush ruleset
            table ip loss {{
                chain arriving {{
                    type filter hook prerouting priority -450
                    iifname "lan" counter numgen random mod 100 < {percent} counter drop
                }}
            }}
        """
        for namespace in self._all:
            namespace.run("nft", "-f", "-", text=rules)

    def lost_share(self):
        """Of the packets that reached the hub since `lose`."""
        rule = json.loads(self.hub.run("nft", "-j", "list", "ruleset"))["nftables"][-1]["rule"]
        arrived, dropped = (part["counter"]["packets"] for part in rule["expr"] if "counter" in part)
        return dropped / arrived

    def plug(self, index, connected):
        self.hub.ip(f"link set dev port{index} {'up' if connected else 'down'}")

    def bytes_sent(self):
        """By each host, as its port of the switch counts them: whole Ethernet frames."""
        links = {link["ifname"]: link for link in json.loads(self.hub.run("ip", "-j", "-s", "link"))}
        return [links[f"port{index}"]["stats64"]["rx"]["bytes"] for index in range(len(self.hosts))]
