"""From numbers to trajectories: clocks, alignment and splitting."""
