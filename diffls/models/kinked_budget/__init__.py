"""Continuous hours on a piecewise linear budget (Hausman 1980; Takahashi 2010).

Start with `KinkedBudget.household_loglik` in `model.py`. The likelihood is built in these steps,
with Takahashi's numbers:

    Table 3            each segment's net wage W and income N   sample.budget_lines

    in taste_intervals.py
    eq. 6              desired hours less the taste α           LinearSupply.hours
    eqs. 11-12, 36     α*, at which two segments are as good    .indifferent_between_lines
    eqs. 7-10          the α that choose each segment and kink  taste_cuts

    in desired_hours.py
    eq. 26             α = Zγ + θ, with a normal θ              DesiredHours.of
    eqs. 13-17         the likelihood with θ alone              .log_likelihood_without_error
    eqs. 18-25, 30-36  the likelihood with θ and an error ε     .log_density
    eq. 28             expected hours                           .expected_hours

The paper has five segments and a sample of workers. Here a budget has any number, and the model
either explains who works too, or divides by the chance of working. `linearised.py` is least squares
on the observed segments, for comparison and for starting values.
"""
