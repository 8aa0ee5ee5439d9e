"""The figures that Takahashi (2010) prints. The law of Tables 1 and 2 is in `japan-2002`."""

from diffls.replications.rows import Printed, printed

SIZE = 3430

# Section 3 and Table 3. Money is in 1,000 yen.
TAX_FREE_EARNINGS, FIFTH_STARTS, SIXTH_STARTS = printed("1,030 5337.5 11.7e3")
A4, B4, A5, B5 = printed("0.244 686.3 0.147 1,200.7")
SEGMENT_ENDS = (700, 1030, 1410, 5337.5)

# Table 4: all wives, and then those observed on each segment.
COUNTS = printed("770 863 251 1360 183")
MEANS = {
    "hours": printed("1461.268 518.974 1176.212 1547.422 2045.159 2303.360"),
    "wage": printed("1234.941 868.996 844.319 899.524 1542.512 2786.060"),
    "age": printed("34.617 34.290 35.607 34.665 33.698 38.115"),
    "with_parents": printed("0.428 0.349 0.431 0.382 0.467 0.519"),
    "young_children": printed("0.555 0.655 0.446 0.570 0.566 0.536"),
    "education": printed("14.238 14.129 14.087 13.996 14.316 15.169"),
}
SPREADS = {
    "hours": printed("767.417 317.203 333.965 520.116 530.018 500.200"),
    "wage": printed("736.162 412.810 371.173 474.152 689.449 631.596"),
    "age": printed("4.563 4.357 4.392 4.343 4.614 3.418"),
    "with_parents": printed("0.495 0.477 0.496 0.487 0.499 0.501"),
    "young_children": printed("0.755 0.775 0.711 0.752 0.772 0.693"),
    "education": printed("1.138 1.052 1.099 1.418 1.112 0.919"),
}
# All wives' five segments: W in yen an hour, and N in 10,000 yen.
NET_WAGES = printed("1234.941 1084.782 961.288 1141.463 1024.179")
NET_WAGE_SPREADS = printed("736.162 636.305 563.192 680.457 610.562")
VIRTUAL_INCOMES = printed("435.450 442.984 453.164 425.781 475.182")
VIRTUAL_INCOME_SPREADS = printed("152.406 154.465 154.469 150.867 150.924")

PLACES = (
    "segment 1",
    "kink 1",
    "segment 2",
    "kink 2",
    "segment 3",
    "segment 4",
    "kink 3",
    "segment 5",
)
# Section 6.1: the per cent observed at each place.
OBSERVED = printed("20 2 24 0.7 7 40 0 5")

# Table 5: estimates and standard errors. The paper's income is in 10,000 yen, and this in yen.
LEAST_SQUARES = {
    "wage": printed("0.170 0.020"),
    "income": printed("-0.724e-4 0.089e-4"),
    "age": printed("-115.772 38.398"),
    "age^2": printed("1.676 0.557"),
    "with_parents": printed("234.698 26.117"),
    "young_children": printed("-88.417 17.870"),
    "education": printed("-501.796 95.431"),
    "education^2": printed("21.408 3.664"),
    "intercept": printed("6274.332 902.622"),
}
R_SQUARED = Printed("0.077")
LEAST_SQUARES_ELASTICITIES = {"wage": Printed("0.127"), "income": Printed("-0.216")}
STRUCTURAL = {
    "wage": printed("0.253 0.023"),
    "income": printed("-0.819e-4 0.096e-4"),
    "age": printed("-111.200 39.704"),
    "age^2": printed("1.602 0.581"),
    "with_parents": printed("239.602 26.848"),
    "young_children": printed("-91.530 17.616"),
    "education": printed("-441.500 96.381"),
    "education^2": printed("18.753 3.712"),
    "intercept": printed("5822.469 906.240"),
    "sigma_total": printed("734.655 11.952"),
    "sigma_taste": printed("389.746 239.822"),
}
ELASTICITIES = {"wage": Printed("0.185"), "income": Printed("-0.250")}
SIGMA_ERROR = Printed("623")  # section 7

# Table 6, whose scenarios 1 to 3 follow the current system.
CURRENT, NO_DEDUCTION, PREMIUM, BOTH = "current", "no deduction", "premium for all", "both"
CHILD_BENEFIT = "child benefit"  # section 8.3
CHANCES = {  # per cent, for each of PLACES
    CURRENT: printed("11.72 0.00 20.13 1.59 0.00 61.36 0.90 4.30"),
    NO_DEDUCTION: printed("11.47 0.00 19.46 1.53 0.33 62.34 0.90 4.30"),
    PREMIUM: printed("11.61 0.00 20.02 1.58 0.00 61.59 0.90 4.30"),
    BOTH: printed("11.36 0.00 19.35 1.52 0.32 62.57 0.90 4.30"),
}
DESIRED_HOURS = {  # on the five segments
    CURRENT: printed("1474.280 1430.083 1390.472 1458.531 1388.367"),
    NO_DEDUCTION: printed("1481.527 1481.527 1441.978 1458.531 1388.367"),
    PREMIUM: printed("1480.998 1436.800 1397.190 1458.531 1388.367"),
    BOTH: printed("1488.245 1488.245 1448.695 1458.531 1388.367"),
}
KINK_HOURS = printed("723.954 1063.107 5486.719")
RESIDUALS = dict(zip(CHANCES, printed("5.253 5.202 5.236 5.186"), strict=True))
EXPECTED_HOURS = dict(zip(CHANCES, printed("1454.620 1465.059 1455.785 1466.063"), strict=True))
EXPECTED_HOURS[CHILD_BENEFIT] = Printed("1430")

# Sections 8.2 and 8.3: changes in per cent. The premium's is worked out from Table 6, since the
# text gives it only in whole hours.
CHANGES = {
    NO_DEDUCTION: Printed("0.7"),
    PREMIUM: Printed("0.08"),
    BOTH: Printed("0.8"),
    CHILD_BENEFIT: Printed("-1.7"),
}
RISE_ON_SEGMENT_2 = Printed("4")

# Section 8.2, with residential tax. The premium's effect is given in words, as about zero.
RESIDENTIAL_ESTIMATES = {"wage": Printed("0.29"), "income": Printed("-0.84e-4")}
RESIDENTIAL_CHANGES = {NO_DEDUCTION: Printed("0.8"), BOTH: Printed("0.9")}
