"""A robot's messages, as a bag holds them. Times are in seconds."""

import numpy as np
from rosbags.rosbag2 import Writer
from scipy.spatial.transform import Rotation

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.io.bags.reader import AUDIO_FRAME, typestore


def message(kind, *fields):
    package, name = kind.split("/")
    return typestore().types[f"{package}/msg/{name}"](*fields)


def header(frame, time):
    return message("std_msgs/Header", message("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9)), frame)


def _parts(pose, kind):
    turn = Rotation.from_euler("xyz", [pose.roll, pose.pitch, pose.yaw]).as_quat().tolist()
    return message(f"geometry_msgs/{kind}", pose.x, pose.y, pose.z), message("geometry_msgs/Quaternion", *turn)


def link(parent, child, pose, time=0.0):
    transform = message("geometry_msgs/Transform", *_parts(pose, "Vector3"))
    return message("geometry_msgs/TransformStamped", header(parent, time), child, transform)


def tf(*links):
    return message("tf2_msgs/TFMessage", list(links))


def _uncertain(pose):
    return message(
        "geometry_msgs/PoseWithCovariance", message("geometry_msgs/Pose", *_parts(pose, "Point")), np.zeros(36)
    )


def room_pose(pose, frame="map"):
    return message("geometry_msgs/PoseWithCovarianceStamped", header(frame, 0.0), _uncertain(pose))


def odometry(pose, time):
    still = message("geometry_msgs/Twist", *[message("geometry_msgs/Vector3", 0.0, 0.0, 0.0)] * 2)
    twist = message("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
    return message("nav_msgs/Odometry", header("odom", time), "base_link", _uncertain(pose), twist)


def people(poses, frame, time):
    poses = [message("geometry_msgs/Pose", *_parts(pose, "Point")) for pose in poses]
    return message("geometry_msgs/PoseArray", header(frame, time), poses)


def write_robot_bag(path, samples, others, start=1000.0, topic="/audio"):
    """`others(time, stamp)` gives the (topic, message) before each frame. The recorder has a clock of its own."""
    store, connections, count = typestore(), {}, 0
    with Writer(path, version=8) as writer:
        for first in range(0, len(samples), 800):
            time, part = first / SAMPLE_RATE, samples[first : first + 800]
            sound = store.types[AUDIO_FRAME](header("", start + time), SAMPLE_RATE, part.shape[1], first, part.ravel())
            for name, one in [*others(time, start + time), (topic, sound)]:
                if name not in connections:
                    connections[name] = writer.add_connection(name, one.__msgtype__, typestore=store)
                writer.write(connections[name], (count := count + 1), bytes(store.serialize_cdr(one, one.__msgtype__)))
    return path
