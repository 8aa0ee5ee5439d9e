"""Labour supply as a choice among unseen job offers (Dagsvik and Strøm 1988).

Start with `LatentJobs._log_probability` in `model.py`. The likelihood is built in these steps:

    §6, Table III       coefficients and mean log wages from traits   core.factored.Design
    eq. 6.1             consumption in a job                          LatentJobs._menu_of
    §6, φ*              its mean utility                              logit.utility.Quadratic
    eqs. 4.8-4.10       the density g of offers                       offers.Offers.log_density
    after eq. 4.14      V = exp(φ) · g, in logarithms                 logit.menu.Menu.utilities
    eqs. 3.5, 4.11      the points of the denominator's integral      integration.grid
                        and their pairs, for a couple                 LatentJobs.menu
    eqs. 4.11-4.14      the density of the observed job               LatentJobs._log_probability
    eq. 3.15            the same for workers, given their wages       the same, with `wage_given`
    §6                  sampled jobs in place of the integral         integration.sampled
    eq. 7.6, §9         predictions at the observed wages             held_wages

`MixedLogit.loglik` calls `_log_probability` for each household. The paper's φ* is the quadratic
with each `consumption*leisure.NAME` held at 0. It takes in the smooth part of the offers of hours,
and `docs/notation.md` names its α1 to α11.

The paper counts a couple's offers from those in which both work, and diffls from those in which
neither does. `offers.py` says how its α12 to α15 follow.
"""
