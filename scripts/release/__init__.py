"""Runs the released commit beside the working tree."""
