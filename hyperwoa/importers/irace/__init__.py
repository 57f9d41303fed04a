"""Turns a scenario of irace 3.5 into a study file. Its files are parsed, never evaluated."""
