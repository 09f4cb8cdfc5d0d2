"""What a long-running scorer needs, apart from ROS: a ledger, a solver and health reports."""
