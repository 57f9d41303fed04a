"""A search as a state machine. Nothing here runs anything or touches a file.

Every result goes into a `history`. A `scheduler` reads it to choose the next run, and asks a proposer, which reads it
too, for new candidates. `losses` and `capping` are further readings of it.
"""
