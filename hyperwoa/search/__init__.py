"""A search as a state machine over candidates, pairs and costs. Nothing here runs anything or touches a file.

A *candidate* is anything hashable. A *pair* is the number of an instance and a seed, in an order that has no end.
A *job* is a candidate on a pair, and its result is a cost.
"""
