"""Work on logs at a desk: reducing, surveying, proposing a config and curating."""
