"""A first-order vector autoregression across segments."""

import numpy as np

MIN_COHORTS = 24
# Litterman's usual tightness: the prior standard deviation of a coefficient, in units of the series' monthly moves.
_TIGHTNESS = 0.2


def forecast_var(series: np.ndarray, steps: int, tightness: float = _TIGHTNESS) -> np.ndarray:
    """The next values of each row of `series`.

    Segments move together, so least squares can hardly tell their lags apart. The coefficients are shrunk towards a
    random walk (the Minnesota prior), and scaled down if they would explode.
    """
    scale = np.maximum(np.diff(series).std(axis=1, keepdims=True), 1e-6)
    before, after = (series / scale)[:, :-1], (series / scale)[:, 1:]
    before_mean, after_mean = before.mean(axis=1), after.mean(axis=1)
    x, y = before.T - before_mean, after.T - after_mean
    prior = np.eye(len(series)) / tightness**2
    coefficients = np.linalg.solve(x.T @ x + prior, x.T @ y + prior).T
    coefficients /= max(np.abs(np.linalg.eigvals(coefficients)).max(), 1)
    path = [after[:, -1]]
    for _ in range(steps):
        path.append(after_mean + coefficients @ (path[-1] - before_mean))
    return np.column_stack(path[1:]) * scale
