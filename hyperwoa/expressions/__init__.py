"""Conditions written as text, in the syntax of R or of Python. They are parsed, and never handed to either."""
