"""A robot whose array sits on a rigid ball."""

from mmgp_cp_ros.simulation.robot import RobotScene
from mmgp_cp_ros.simulation.surroundings import Ball


class BodyScene(RobotScene):
    things = (Ball(),)
