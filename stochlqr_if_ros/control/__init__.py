"""From a model to a controller that can be trusted: its history, its gains and their check."""
