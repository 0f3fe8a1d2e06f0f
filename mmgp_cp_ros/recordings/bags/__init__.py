"""rosbag2 files."""
