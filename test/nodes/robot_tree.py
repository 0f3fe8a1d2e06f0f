"""A robot's TF, for tests that cannot import its message: robot_tree.py NAMESPACE [PARENT CHILD Z YAW PITCH]...

It publishes those links as static ones, and prints each static link that it hears. A link to the child `head` is
published on `tf` instead, with each stamp of `odom`, and pans from its yaw by 0.2 rad for each metre of the robot's x.
"""

import sys

import rclpy
from geometry_msgs.msg import Quaternion, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from tf2_msgs.msg import TFMessage

namespace, *words = sys.argv[1:]
links = {child: (parent, *map(float, numbers)) for parent, child, *numbers in zip(*[iter(words)] * 5, strict=True)}


def link(child, pan=0.0):
    parent, z, yaw, pitch = links[child]
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.transform.translation.z = parent, z
    turn = Rotation.from_euler("xyz", [0, pitch, yaw + pan]).as_quat().tolist()
    message.transform.rotation = Quaternion(**dict(zip("xyzw", turn, strict=True)))
    return message


def move_head(odometry):
    head = link("head", 0.2 * odometry.pose.pose.position.x)
    head.header.stamp = odometry.header.stamp
    moving.publish(TFMessage(transforms=[head]))


def tell(message):
    for one in message.transforms:
        place, turn = one.transform.translation, one.transform.rotation
        print(f"heard {one.header.frame_id} {one.child_frame_id} {place.x:.2f} {place.z:.2f} {turn.z:.2f}", flush=True)


rclpy.init(args=[])
node = rclpy.create_node("robot_tree", namespace=namespace)
latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
static = TFMessage(transforms=[link(child) for child in links if child != "head"])
node.create_publisher(TFMessage, "tf_static", latched).publish(static)
node.create_subscription(TFMessage, "tf_static", tell, latched)
if "head" in links:
    moving = node.create_publisher(TFMessage, "tf", 100)
    node.create_subscription(Odometry, "odom", move_head, 100)
print("published", flush=True)
rclpy.spin(node)
