"""The keywords of SciPy's optimisers that we do not take, and what does their job here."""

from collections.abc import Iterable

from hyperwoa.errors import InputError, unknown

_TOLERANCE = "a run ends with its budget, so give max_evaluations, or target for a value that is good enough"
_EQUIVALENTS = {
    "maxiter": "use max_iterations, or better max_evaluations",
    **dict.fromkeys(("maxfun", "maxfev"), "use max_evaluations"),
    "popsize": "use params={'population': N}, where N counts points and is not multiplied by the variables",
    **dict.fromkeys(("tol", "atol", "ftol", "xtol"), _TOLERANCE),
    "polish": "the default algorithm refines its best point within max_evaluations; for gradient steps as well, "
    "pass result.x to scipy.optimize.minimize",
    "mutation": "use algorithm='de' with params={'scale': F}",
    "recombination": "use algorithm='de' with params={'crossover': CR}",
    "strategy": "use algorithm='de' with params={'strategy': ...}",
    "updating": "use params={'leader_update': 'immediate' or 'deferred'}",
    "disp": "use progress",
    "method": "use algorithm",
    "options": "use params for the algorithm's settings, and max_evaluations for the budget",
    "func": "use fun",
    **dict.fromkeys(("jac", "hess", "hessp"), "no algorithm here takes derivatives, so pass fun alone"),
}


class KeywordError(InputError, TypeError):
    """Python's own error for an unknown keyword is a TypeError."""


def refuse(keywords: Iterable[str], known: Iterable[str]) -> KeywordError:
    lines = (
        f"{name} is SciPy's keyword: {_EQUIVALENTS[name]}" if name in _EQUIVALENTS else unknown("keyword", name, known)
        for name in keywords
    )
    return KeywordError("\n".join(map(str, lines)))
