"""Labour supply as a choice among a few points of hours: Van Soest (1995), in the notation of
Bessho and Hayashi (2014).

Start with `DiscreteHours.menu` in `model.py`. The likelihood is built in these steps:

    eqs. 2, 5         consumption at each point of hours  sample.net_incomes
    eqs. 19b, 20b-c   the traits Z of each coefficient    logit.preferences.Preferences.regressors
                      and its value α₀ + α'Z              core.factored.Design.coefficients
    eqs. 19b', 20b'   plus a random part ξ                logit.random_coefficients, in `at`
                      all that an alternative offers      DiscreteHours.menu
    eqs. 19a, 20a     utility U                           logit.utility.Translog
                      and its fixed costs φ · 1(h > 0)    grid.HoursGrid.constants
    eqs. 3, 6         the value V of each alternative     logit.menu.Menu.values
    eqs. 1, 4, §2.3   Gumbel errors, and so a logit       logit.mixed_logit.MixedLogit.loglik

The paper does not print the likelihood. In the code, `MixedLogit._log_probability` calls
`HoursChoice.utilities`, which takes `Menu.values` from this model's `menu`.

`grid.py` has the alternatives, and puts observed hours on them. Two files go beyond the paper:
`joint_wages.py` estimates wages with the choice, and `take_up.py` adds the claim to a benefit.
`partly_seen.py` has the likelihood for both.
"""
