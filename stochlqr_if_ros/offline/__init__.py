"""Work on logs at a desk."""
