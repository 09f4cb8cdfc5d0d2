"""From messages to trajectories. Knows neither rclpy nor rosbags."""
