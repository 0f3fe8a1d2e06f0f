"""One array on a robot: its studies, and the script that fits the widths that ship."""
