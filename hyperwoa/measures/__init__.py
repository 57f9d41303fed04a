"""Measures and statistical tests on a results folder."""
