"""Scenarios of SMAC, ParamILS and AClib, and their spaces."""
