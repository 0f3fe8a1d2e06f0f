"""What every planner needs: calls, faults, the robot's pose, goals for Nav2, and requests for help."""
