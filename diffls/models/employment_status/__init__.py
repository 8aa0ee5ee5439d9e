"""Employment with assigned hours, self-employment, both or neither (Obi 1995).

Start with `EmploymentStatus.household_loglik` in `model.py`. It calls these methods of
`work_choice.WorkChoice`:

    eq. 2             utility                                       utility
    eq. 3             H(d), the self-employed hours she would like  free_hours
    eq. 22            her hours with the job and self-employment    psi
                      the best status at an H(d)                    status
                      every H(d) at which it changes                _thresholds
    eqs. 29-31        the taste, and its normal, at such an H(d)    taste, standardised
    eqs. 36-38        the chance of each status                     intervals, log_probability

No density (eqs. 33-35) is needed, since each integral is Φ(upper) - Φ(lower). Eq. 44, Σ n ln μ
without its constant, is `household_loglik` times `frequencies`.

The paper's Figure 8 holds where w > v and 0 < q1 < h̄ < q4. Then she does not work if H(d) < 0, is
self-employed up to q1, an employee up to q4, and both beyond. `_thresholds` gives those three
there, and stays right elsewhere. So the likelihood does not call the paper's own functions:

    eqs. 10, 17       φ and f                                       phi, f
    eq. 26'           the threshold q1                              q1
    appendix          supply prices of labour                       supply_price
"""
