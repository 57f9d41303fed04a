"""The built-in algorithms. `registry` finds them by name."""
