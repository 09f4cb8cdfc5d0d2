"""What is wrong with the data: excitation, saturation, wraps and dead sensors."""
