"""Continuous hours on a piecewise linear budget (Hausman 1980; Takahashi 2010).

Start with `KinkedBudget.household_loglik` in `model.py`. The likelihood is built in these steps,
with Takahashi's numbers:

    Table 3           each segment's net wage W and income N    sample.budget_lines
    eq. 6             desired hours βW + δN + α                 taste_intervals.LinearSupply.hours
    eqs. 7-8          the α that choose each segment and kink   taste_intervals.cuts
    eqs. 9-12, 36     α*, at which she leaps a non-convexity    taste_intervals._leap
    eq. 26            α = Zγ + θ, with a normal θ               desired_hours.DesiredHours.of
    eqs. 13-17        the likelihood with θ alone               .log_likelihood_without_error
    eqs. 18-25, 30-35 the likelihood with θ and an error ε      .log_density
    eq. 28            expected hours                            .hours

The paper has five segments and a sample of workers. Here a budget has any number, and the model
either explains who works too, or divides by the chance of working. `linearised.py` is least squares
on the observed segments, for comparison and for starting values.
"""
