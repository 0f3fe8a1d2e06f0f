"""ROS does not start without a folder for its logs, and its own error names no remedy. Imports no ROS."""

import os
import re


def log_folder_problem(error: BaseException) -> str:
    """What to tell the user if `error`, from `rclpy.init`, is about that folder; otherwise nothing."""
    if not re.search(r"initialize logging|\.log for writing", str(error)):
        return ""
    folder = os.environ.get("ROS_LOG_DIR") or os.path.join(os.environ.get("ROS_HOME") or "~/.ros", "log")
    return f"ROS cannot write its logs to {os.path.expanduser(folder)}; set ROS_LOG_DIR to a writable folder"
