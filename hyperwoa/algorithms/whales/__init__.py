"""The whale optimization algorithm and its published improvements, a file for each paper."""
