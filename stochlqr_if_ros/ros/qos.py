"""How the node's topics are offered."""

from rclpy.qos import DurabilityPolicy, QoSProfile

MOST_ANNOUNCED = 1000  # Trajectories that may wait for a slow reader, since an update has many.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
