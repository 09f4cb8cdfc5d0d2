"""From samples to an ARX model, and the longer model that validates it."""
