# A seven-joint arm under effort control, with the joint names of a KUKA iiwa.
# One file serves the node and the replayer. docs/settings.md lists every setting.
/**:
  ros__parameters:
    state:
      # By name, so the order of the joints and partial messages do not matter.
      signals:
        - joint_states.position[joint_a1]
        - joint_states.position[joint_a2]
        - joint_states.position[joint_a3]
        - joint_states.position[joint_a4]
        - joint_states.position[joint_a5]
        - joint_states.position[joint_a6]
        - joint_states.position[joint_a7]
        - joint_states.velocity[joint_a1]
        - joint_states.velocity[joint_a2]
        - joint_states.velocity[joint_a3]
        - joint_states.velocity[joint_a4]
        - joint_states.velocity[joint_a5]
        - joint_states.velocity[joint_a6]
        - joint_states.velocity[joint_a7]
    input:
      signals: ["effort_controller/commands.data[0:7]"]  # A Python slice.
      scale: 10.0  # N m
      max_age: 0.1  # Once the controller stops, the applied effort is unknown.
    # Holding a pose against gravity takes an effort, which the constant term absorbs.
    # The model is local: use data from around one pose.
    constant: true
    ridge: 1.0e-8
    period: 0.01  # On the clock of the stamps, which in simulation is simulated time.
    split:
      duration: 1.0
