"""What a long-running scorer needs, apart from ROS: its trajectories, threads and health."""
