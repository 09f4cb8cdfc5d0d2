"""From a model to a controller: its synthesis, the static gain, `Controller` and its C header."""
