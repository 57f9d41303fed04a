"""Turns other tuners' scenarios into study files."""
