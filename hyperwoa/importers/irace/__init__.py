"""Scenarios of irace 4 and 3.5."""
