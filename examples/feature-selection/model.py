"""Wrapper feature selection: which columns should a nearest-neighbour model see? Needs scikit-learn.

    hyperwoa solve model.py:error --evaluations 400 --workers 2 --out results/features
    python model.py    # such a search, and then its winner on rows that it never saw

The data is Friedman's first regression problem (1991), in which only the first five columns matter.
"""

import numpy as np
from sklearn.datasets import make_friedman1
from sklearn.model_selection import cross_val_score, train_test_split
from sklearn.neighbors import KNeighborsRegressor

X, X_TEST, Y, Y_TEST = train_test_split(*make_friedman1(600, 24, noise=1.0, random_state=0), random_state=0)
SIZE_WEIGHT = 0.01  # so that of two sets that do alike, the smaller wins

bounds = {f"column {j}": [False, True] for j in range(X.shape[1])}


def error(chosen: dict[str, bool]) -> float:
    """The share of the variance that is left unexplained, by cross-validation."""
    columns = np.array([chosen[name] for name in bounds])
    if not columns.any():
        return np.nan
    return 1 - cross_val_score(KNeighborsRegressor(), X[:, columns], Y).mean() + SIZE_WEIGHT * columns.mean()


if __name__ == "__main__":
    import hyperwoa

    result = hyperwoa.minimize(error, bounds, max_evaluations=400, workers=2, seed=1)
    print("Chosen:", ", ".join(name for name in bounds if result.x[name]))
    for label, columns in (("the chosen", list(result.x.values())), ("all", slice(None))):
        score = KNeighborsRegressor().fit(X[:, columns], Y).score(X_TEST[:, columns], Y_TEST)
        print(f"With {label} columns, R2 on unseen rows is {score:.2f}")
