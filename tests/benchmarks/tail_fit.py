"""The whole tail fit of a million values, beside the powerlaw package on ten thousand."""

from timing import seconds  # isort: skip

import warnings

import numpy as np
import powerlaw

from heavyfit.tails.verdict import fit_tail

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    values = np.random.default_rng(0).pareto(1.5, 1_000_000)
    fit_tail(values[:1000])  # loads the compiled loops
    print(f"heavyfit, 1e6 values {seconds(fit_tail, values):6.2f} s")
    print(
        "powerlaw, 1e4 values "
        f"{seconds(lambda: powerlaw.Fit(values[:10_000], verbose=0).power_law.alpha):6.2f} s"
    )
