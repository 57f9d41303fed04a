"""Gradient boosting on scikit-learn's copy of the diabetes data (Efron, Hastie, Johnstone and Tibshirani, 2004)."""

from typing import Any

from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.metrics import root_mean_squared_error
from sklearn.model_selection import train_test_split

X, Y = load_diabetes(return_X_y=True)


def cost(params: dict[str, Any], instance: None, seed: int) -> dict[str, float]:
    """One fit. The seed draws the split, so a winner must do well on more than one."""
    x_train, x_test, y_train, y_test = train_test_split(X, Y, test_size=0.3, random_state=seed)
    model = GradientBoostingRegressor(**params, random_state=seed).fit(x_train, y_train)
    return {"cost": root_mean_squared_error(y_test, model.predict(x_test)), "r2": model.score(x_test, y_test)}
