"""A story in the paper's room, for programs that import `cli.demo_story`, `cli.demo_report` or `cli.demo_picture`."""
