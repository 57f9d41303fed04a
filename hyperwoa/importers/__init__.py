"""Turns other tuners' files into study files. They are parsed, and nothing in them is run."""
