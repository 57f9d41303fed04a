"""Studies: their files, and the sweeps and searches that they describe."""
