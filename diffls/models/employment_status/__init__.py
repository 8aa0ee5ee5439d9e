"""Employment with assigned hours, self-employment, both or neither (Obi 1995).

Start with `EmploymentStatus.household_loglik` in `model.py`. The paper's mathematics is in the
methods of `work_choice.WorkChoice`:

    eq. 2             utility                                       utility
    eq. 3             H(d), the self-employed hours she would like  free_hours, taste
    eqs. 10, 17, 22   the functions φ, f and ψ of Figure 8          phi, f, psi
    eqs. 26', 28'     the thresholds q1 and q4                      q1, q4
    eqs. 29-30        the log-normal taste γ4                       taste_at, standardised
    eqs. 36-38        the chance of each status                     intervals, probabilities
    eq. 44            the multinomial log-likelihood                log_probability
    appendix          supply prices of labour                       supply_price

The paper's thresholds 0, q1 and q4 hold where Figure 8 does. The likelihood instead finds every
H(d) at which the best status changes, which gives those three there, and stays right elsewhere.
"""
