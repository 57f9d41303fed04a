"""A user's program or function, on instances."""
