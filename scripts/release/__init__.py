"""Runs the released commits beside the working tree."""
