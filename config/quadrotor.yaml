# The planar quadrotor of `stochlqr_if simulate` and quadrotor_sim.
# One file serves the node and the replayer. docs/settings.md lists every setting.
/**:  # Matches any node name, so that renaming the node cannot restore the defaults.
  ros__parameters:
    state:
      # A topic, then a field path. A name in brackets is looked up in each message.
      # Without a leading slash, a topic follows the node into its namespace.
      signals:
        - quadrotor/state.position[y]
        - quadrotor/state.position[z]
        - quadrotor/state.position[roll]
        - quadrotor/state.velocity[y]
        - quadrotor/state.velocity[z]
        - quadrotor/state.velocity[roll]
    input:
      signals:
        - quadrotor/command.effort[thrust]  # N
        - quadrotor/command.effort[turn]  # rad/s^2
      # The operating point: hover takes the vehicle's weight, 0.5 kg times g.
      offset: [4.905, 0.0]
    cost:
      q: 1.0  # A scalar, a diagonal, or all entries row by row.
      r: 1.0
    ridge: 1.0e-6  # Well below the variance of every signal.
    period: 0.0  # States come evenly, so each is a step.
    split:
      gap: 1.0  # The pause between flights ends a trajectory.
    quarantine: false  # true leaves flagged flights out of the gain.
