"""Labour supply as a choice among unseen job offers (Dagsvik and Strøm 1988).

Start with `LatentJobs._log_probability` in `model.py`. The likelihood is built in these steps:

    eq. 6.1               consumption in a job               model.LatentJobs._menu_of
    §6, φ                 its mean utility                   logit.utility.Quadratic
    eqs. 3.12, 4.8-4.10   the density g of offers            offers.Offers.log_density
    eq. 3.7               V = exp(φ) · g                     model.LatentJobs._menu_of
    eq. 3.8               the integral of V over all jobs    integration.grid
    eqs. 3.5-6, 4.11-14   the density of the observed job    model.LatentJobs._log_probability
    eq. 3.15              the same for workers, given wages  the same, with `Offers.wage_given`
    §6                    sampled jobs for the integral      integration.sampled

The paper counts a couple's offers from those in which both work, and diffls from those in which
neither does. `offers.py` says how its α12 to α15 follow.
"""
