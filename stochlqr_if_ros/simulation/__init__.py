"""Plants, sensors and faults, for the demo, the simulator node, the benchmarks and the tests."""
