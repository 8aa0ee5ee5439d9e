"""How often 95% intervals hold Takahashi's coefficients, in synthetic samples drawn from them.

    python benchmarks/takahashi_coverage.py [SAMPLES]

Each sample takes about a second. It fails if a binomial test rejects 95% at the 1% level.
"""

import sys
import warnings

import pandas as pd
from scipy.stats import binomtest

import diffls as dl
from diffls.replications import takahashi

TRUTH = pd.Series(takahashi.PUBLISHED)


def main(samples: int) -> None:
    warnings.filterwarnings("ignore", "On a bound. sigma")  # counted below
    traits, covered, on_bound = takahashi.synthetic_traits(), [], 0
    for seed in range(samples):
        # One search from the truth, in place of four from the data, keeps this to minutes.
        fit = dl.fit(takahashi.model(), takahashi.with_hours(traits, seed), start=TRUTH)
        if not fit.converged:
            sys.exit(f"Sample {seed} did not converge.")
        on_bound += bool(fit.on_bound)
        table = fit.to_frame()
        covered.append(TRUTH[table.index].between(table.lower, table.upper))
    print(f"In {on_bound} samples, sigma_taste is on its floor.")
    p_values = []
    for name, hits in pd.DataFrame(covered).sum()[["wage", "income"]].items():
        p_value = binomtest(hits, samples, 0.95).pvalue
        print(f"{name}: {hits / samples:.1%} of {samples} samples (p = {p_value:.2f} against 95%)")
        p_values.append(p_value)
    if min(p_values) <= 0.01:
        sys.exit("The intervals do not cover 95%.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
