"""One optimisation run, with an interface like SciPy's."""
