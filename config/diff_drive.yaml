# A differential drive: how its speeds follow the commanded ones.
# One file serves the node and the replayer. docs/settings.md lists every setting.
/**:
  ros__parameters:
    state:
      # Speeds only. Position depends on heading, which no linear model captures.
      signals: [odom.twist.twist.linear.x, odom.twist.twist.angular.z]
      scale: [0.5, 1.0]  # Typical sizes, m/s and rad/s. Q, R and the ridge apply after scaling.
    input:
      # For a TwistStamped, write cmd_vel.twist.linear.x and cmd_vel.twist.angular.z.
      signals: [cmd_vel.linear.x, cmd_vel.angular.z]
      scale: [0.5, 1.0]
      max_age: 0.0  # A command holds until the next. If the base times out, put its timeout here.
      delay: 0.0  # `stochlqr_if init` estimates it.
    ridge: 1.0e-6
    period: 0.1  # Odometry is interpolated onto this grid, and commands are averaged over it.
    clock: auto  # Commands have no stamp, so they are placed on the odometry's clock.
    split:
      duration: 5.0  # Driving has no natural episodes, so it is cut into pieces.
