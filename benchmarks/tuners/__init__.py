"""What the benchmarks of searches share."""
