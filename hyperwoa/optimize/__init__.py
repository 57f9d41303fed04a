"""One optimisation run, with SciPy's manners."""
