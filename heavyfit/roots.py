"""Many one-sided searches at once, so that each round is one pass of the replay."""

from collections.abc import Callable

import numpy as np

from heavyfit.arrays import Floats

Falling = Callable[[Floats], Floats]
"""Maps an array with a row a search to values that fall along each row."""


def least_meeting(
    function: Falling,
    target: Floats,
    low: Floats,
    high: Floats,
    *,
    probes: int = 1,
    tolerance: float = 2e-3,
) -> Floats:
    """For each search the least x between `low` and `high` with function(x) <= target.

    It is `low` if that is enough already, and infinite if `high` is not. Each round tries
    `probes` points a search, and the last bracket is closed by interpolation on log-log axes.
    """
    rows = np.arange(target.size)
    x = np.column_stack([low, high])
    y = function(x)
    at_once, never = y[:, 0] <= target, y[:, 1] > target
    x[at_once | never, 1] = x[at_once | never, 0]
    while np.log(x[:, 1] / x[:, 0]).max(initial=0) > tolerance:
        tried = np.geomspace(x[:, 0], x[:, 1], probes + 2, axis=1)
        values = np.column_stack([y[:, 0], function(tried[:, 1:-1]), y[:, 1]])
        enough = np.argmax(values <= target[:, None], axis=1).clip(1)
        pair = (rows[:, None], np.column_stack([enough - 1, enough]))
        x, y = tried[pair], values[pair]
    above = np.log(y.clip(1e-300) / target[:, None])
    share = (above[:, 0] / np.maximum(above[:, 0] - above[:, 1], 1e-300)).clip(0, 1)
    root = x[:, 0] * (x[:, 1] / x[:, 0]) ** np.where(y[:, 1] > 0, share, 1)
    return np.where(never, np.inf, np.where(at_once, low, root))
