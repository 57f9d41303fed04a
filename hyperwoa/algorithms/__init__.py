"""Algorithms: the evaluator, shared operators, one file for each paper, and `registry` to find them."""
