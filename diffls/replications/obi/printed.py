"""The figures that Obi (1995) prints. A line of three is for 1971, 1974 and 1977."""

from diffls.replications.rows import Printed, printed

SURVEYS = (1971, 1974, 1977)

GAMMA_1 = Printed("-1.000")
"""The normalisation of §3. It is exact, so it is given more digits than the paper's -1."""

TABLE_2 = {
    "gamma_2": Printed("3947.889"),
    "gamma_3": Printed("1947.171"),
    "gamma_4_bar[1971]": Printed("1320608"),
    "gamma_4_bar[1974]": Printed("2432788"),
    "gamma_4_bar[1977]": Printed("2712545"),
    "gamma_5[1971]": Printed("-770900.7"),
    "gamma_5[1974]": Printed("-1666412"),
    "gamma_5[1977]": Printed("-1979044"),
    "gamma_4_0": Printed("64669.40"),
    "sigma": Printed("0.1261800"),
}
STANDARD_ERRORS = {
    "gamma_2": printed("3.0630 6.4263 4.2759"),
    "gamma_3": printed("3.2822 8.5028 3.2124"),
    "gamma_4_bar": printed("532.1113 1331.5705 982.3230"),
    "gamma_5": printed("460.8712 1503.9327 952.8991"),
    "gamma_4_0": printed("388.9118 1217.0307 795.2554"),
    "sigma": printed("0.0001576 0.0003914 0.0001768"),
}
"""Of Table 2, which has one a year even for a parameter that is common to the years."""

INCOMES = printed("47.7 49.3 49.6")
"""Husbands', in 1,000 yen a month at 1961 prices (Table 3)."""
SAMPLE_SIZES = (6881, 8136, 7589)

TABLE_3 = {
    ("employee", "wage"): printed("7.20 4.76 4.03"),
    ("employee", "assigned_hours"): printed("-1.71 -1.47 -1.36"),
    ("employee", "self_employed_rate"): printed("-0.69 -0.38 -0.36"),
    ("employee", "income"): printed("-1.12 -0.58 -0.48"),
    ("self_employed", "wage"): printed("-23.90 -22.17 -18.37"),
    ("self_employed", "assigned_hours"): printed("5.83 7.17 6.60"),
    ("self_employed", "self_employed_rate"): printed("23.98 19.60 15.49"),
    ("self_employed", "income"): printed("-0.44 -0.16 -0.09"),
    ("both", "wage"): printed("-2.09 -1.40 -1.21"),
    ("both", "assigned_hours"): printed("-9.83 -8.82 -8.51"),
    ("both", "self_employed_rate"): printed("16.90 10.53 8.83"),
    ("both", "income"): printed("-3.58 -1.87 -1.60"),
}
"""The elasticity of a status's chance to a condition."""

RATE_ELASTICITY_FLOOR = Printed("23")
"""What §4.3(d) says that self-employment's elasticity to its own rate exceeds."""
