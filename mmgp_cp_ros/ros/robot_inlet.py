"""The topics on which a robot tells the localizer where it is, and whom it sees."""

from typing import Any

from geometry_msgs.msg import PoseArray, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from mmgp_cp_ros.ros.inlet import Inlet, Mailbox
from mmgp_cp_ros.ros.tf_link import TfLink
from mmgp_cp_ros.support.wording import join_reasons
from mmgp_cp_ros.tracking.robot_feed import ROOM_POSE_TOPICS, RobotFeed

POSE_KINDS = (Odometry, PoseStamped, PoseWithCovarianceStamped)


class RobotInlet:
    def __init__(self, node: Node, feed: RobotFeed) -> None:
        self.mailbox = mailbox = Mailbox(node)  # collect it before anything reads the feed
        self._feed, self._tf = feed, TfLink(node, feed.mounting, mailbox)
        poses = dict.fromkeys(POSE_KINDS, lambda one, _: feed.add_odometry(one))
        self._odom = Inlet(node, "odom", poses, mailbox.DEPTH, mailbox=mailbox)
        self._people = Inlet(node, "people", {PoseArray: lambda one, _: feed.add_people(one)}, 20, mailbox=mailbox)
        receivers = {PoseWithCovarianceStamped: self._on_room_pose}
        self._room_poses = [Inlet(node, topic, receivers, depth=1, latched=True) for topic in ROOM_POSE_TOPICS]
        self.refresh()

    @property
    def warning(self) -> str:
        return join_reasons(self._odom.mismatch, self._people.mismatch, self._feed.warning)

    def refresh(self, has_confirmations: bool = False) -> None:
        """Call this a few times a second. AMCL is silent while parked, so its pose holds for as long as it runs."""
        feed = self._feed
        self.mailbox.collect()
        for inlet in self._people, *([self._odom] if feed.is_mobile else self._room_poses):
            inlet.refresh()
        if not any(inlet.is_published for inlet in self._room_poses):
            feed.room_pose = None
        has_points = has_confirmations or self._people.is_published
        self._tf.refresh(feed.is_mobile, has_points or not (feed.is_mobile and feed.mounting.fixed))

    def _on_room_pose(self, message: Any, _transit: float) -> None:
        self._feed.room_pose = message
