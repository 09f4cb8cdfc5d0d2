"""The nodes. The only importer of rclpy."""
