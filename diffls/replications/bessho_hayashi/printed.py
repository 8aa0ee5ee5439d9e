"""The figures that Bessho and Hayashi (2014) print."""

from diffls.replications.rows import Printed, printed

TIME_ENDOWMENT = 5840
HOURS = (0, 492, 1177, 1484, 1741, 1849, 2140, 2679)
INTERVALS = (0, 900, 1250, 1550, 1750, 2000, 2200, 3000)
TABLE_1 = {
    "single": printed("9.65 3.08 24.98 24.94 12.95 6.89 8.51 9.00"),
    "husband": printed("2.14 1.37 26.63 25.79 13.62 8.53 10.79 11.13"),
    "wife": printed("41.98 16.04 21.79 10.39 3.85 2.85 1.97 1.13"),
}

# Tables 2a and 2b. The first age group and the second level of schooling are the base.
SINGLES, COUPLES = 19_735, 43_011
AGES = ("age25", "age30", "age35", "age40", "age45", "age50")
SCHOOLS = ("junior_high", "senior_high", "junior_college", "university")
AGE_SHARES = {
    "single": printed(".285 .139 .097 .121 .183 .174"),
    "husband": printed(".028 .044 .075 .182 .349 .322"),
    "wife": printed(".053 .029 .089 .295 .377 .152"),
}
SCHOOL_SHARES = {
    "single": printed(".141 .400 .118 .342"),
    "husband": printed(".144 .451 .055 .350"),
    "wife": printed(".103 .505 .244 .148"),
}
WOMEN, URBAN_SINGLES, URBAN_COUPLES = printed(".258 .585 .629")
CHILDREN = {
    "children_to_6": Printed(".153"),
    "children_to_14": Printed(".474"),
    "children_from_15": Printed(".777"),
}
SPREADS_OF_CHILDREN = printed(".448 .776 .854")

MONEY_UNIT = 10_000
"""Yen, in Tables 2a and 2b. Here their wages and incomes are in yen, with the printed digits."""
WAGES = {
    "single": printed("264e1 152e1 3e1 753e1"),
    "husband": printed("427e1 123e1 182e1 753e1"),
    "wife": printed("60e1 42e1 3e1 276e1"),
}
"""The mean, standard deviation, least and most, for an hour."""
INCOME_OF_SINGLES = printed("457e4 328e4")
MEDIAN_INCOME_OF_COUPLES = Printed("850e4")


def _columns(text: str) -> dict[str, dict[str, Printed]]:
    """Each model's figures by name. A dot stands where it has none, and ? for an illegible one."""
    (_, *models), *lines = (line.split() for line in text.strip().splitlines())
    return {
        model: {name: Printed(cells[k]) for name, *cells in lines if cells[k] not in (".", "?")}
        for k, model in enumerate(models)
    }


# Leisure is in 100 hours and consumption in millions of yen. Our copy of Table 3a has lost some
# minus signs and points, which we restore from the neighbouring columns. In A1, the fixed cost is
# printed in the row above its own.
TABLE_3A = _columns("""
    nonrandom                                 A1       A2       A3       A4
    consumption                            -.826   -1.475   -4.106   -2.749
    leisure.single                        56.723   62.035   57.222   50.743
    consumption^2                           .044     .039     .038     .053
    leisure.single^2                      -7.261   -7.871   -7.455   -6.426
    consumption*leisure.single                 ?     .565    1.206     .913
    fixed_cost.single                     -2.551   -2.465   -2.456   -2.424
    leisure.single:age30_single                .   -1.641    -.801   -1.000
    leisure.single:age35_single                .   -2.238   -1.575   -1.715
    leisure.single:age40_single                .   -1.660   -1.118   -1.250
    leisure.single:age45_single                .   -1.012    -.691    -.895
    leisure.single:age50_single                .    -.483    -.358    -.377
    leisure.single:woman                       .     .339    1.493    1.529
    leisure.single:urban                       .    -.191    -.213    -.113
    leisure.single:junior_high_single          .        .     .692    -.024
    leisure.single:junior_college_single       .        .        ?        ?
    leisure.single:university_single           .        .    -.785    -.385
    consumption:age30_single                   .        .        .     .009
    consumption:age35_single                   .        .        .     .007
    consumption:age40_single                   .        .        .     .003
    consumption:age45_single                   .        .        .    -.015
    consumption:age50_single                   .        .        .     .005
    consumption:woman                          .        .        .     .141
    consumption:urban                          .        .        .     .016
    consumption:junior_high_single             .        .        .    -.068
    consumption:junior_college_single          .        .        .     .018
    consumption:university_single              .        .        .     .050
""")
TABLE_3A_RANDOM = _columns("""
    random                                    A1       A2       A3       A4
    consumption                             .689     .055   -2.419    -.776
    sd.consumption                          .364     .268     .204     .450
    leisure.single                        47.866   55.608   53.531   47.325
    consumption^2                           .033     .034     .036     .023
    leisure.single^2                      -5.871   -6.823   -6.769   -5.755
    consumption*leisure.single              .145     .259     .842     .500
    fixed_cost.single                     -2.454   -2.405   -2.419   -2.326
    leisure.single:age30_single                .   -1.648   -1.005   -1.193
    leisure.single:age35_single                .   -2.273   -1.758   -1.769
    leisure.single:age40_single                .   -1.663   -1.253   -1.381
    leisure.single:age45_single                .   -1.029    -.790   -1.007
    leisure.single:age50_single                .    -.478    -.391    -.376
    leisure.single:woman                       .     .083    1.033    1.127
    leisure.single:urban                       .    -.202    -.210     .020
    leisure.single:junior_high_single          .        .        ?    -.879
    leisure.single:junior_college_single       .        .        ?        ?
    leisure.single:university_single           .        .    -.682        ?
    consumption:age30_single                   .        .        .        ?
    consumption:age35_single                   .        .        .        ?
    consumption:age40_single                   .        .        .     .005
    consumption:age45_single                   .        .        .    -.031
    consumption:age50_single                   .        .        .     .015
    consumption:woman                          .        .        .     .123
    consumption:urban                          .        .        .     .063
    consumption:junior_high_single             .        .        .    -.304
    consumption:junior_college_single          .        .        .     .048
    consumption:university_single              .        .        .     .142
""")
TABLE_3B = _columns("""
    both                                      B1       B2       B3       B4       B5
    consumption                             .766    4.061   10.970    9.567    9.980
    leisure.husband                       43.914   53.845   61.941   60.870   60.928
    leisure.wife                         147.760  154.947  157.968  157.945  156.516
    consumption^2                           .057     .051     .062     .056     .058
    leisure.husband^2                     -7.869   -9.200   -9.380   -9.389   -9.360
    leisure.wife^2                       -20.101  -21.059  -20.986  -21.020  -20.790
    consumption*leisure.husband            1.226     .586    -.653    -.346    -.431
    consumption*leisure.wife              -1.212   -1.400   -1.821   -1.784   -1.797
    leisure.husband*leisure.wife           3.599    4.132    3.456    3.506    3.509
    fixed_cost.husband                      .090     .127     .130     .121     .145
    fixed_cost.wife                       -1.089   -1.083   -1.083   -1.083    -.961
    fixed_cost.husband:children_to_6           .        .        .        .    -.375
    fixed_cost.wife:children_to_6              .        .        .        .    -.904
    leisure.husband:age30_husband              .   -2.422   -3.350   -3.325   -3.380
    leisure.husband:age35_husband              .   -2.432   -3.013   -3.047   -3.079
    leisure.husband:age40_husband              .   -2.391   -2.810   -2.926   -2.952
    leisure.husband:age45_husband              .    -.915   -1.185   -1.250   -1.267
    leisure.husband:age50_husband              .    -.337    -.464    -.549    -.556
    leisure.husband:children_to_6              .    -.592    -.548    -.614    -.570
    leisure.husband:children_to_14             .    -.243    -.213    -.151    -.151
    leisure.husband:children_from_15           .    -.239    -.233    -.182    -.181
    leisure.husband:urban                      .     .557     .325     .431     .418
    leisure.husband:junior_high_husband        .        .    -.953   -1.159   -1.187
    leisure.husband:junior_college_husband     .        .     .041    -.023    -.014
    leisure.husband:university_husband         .        .    -.149    -.198    -.177
    leisure.wife:age30_wife                    .     .307    -.479    -.546    -.560
    leisure.wife:age35_wife                    .    -.849   -1.453   -1.527   -1.464
    leisure.wife:age40_wife                    .    -.528   -1.305   -1.270   -1.254
    leisure.wife:age45_wife                    .    -.309    -.620    -.650    -.648
    leisure.wife:age50_wife                    .    -.188    -.286    -.317    -.320
    leisure.wife:children_to_6                 .    2.124    2.106    2.086    -.750
    leisure.wife:children_to_14                .     .641     .605     .612     .616
    leisure.wife:children_from_15              .    -.126    -.105    -.092    -.097
    leisure.wife:urban                         .   -2.415   -2.380   -2.389   -2.388
    leisure.wife:junior_high_wife              .        .    -.764    -.785    -.799
    leisure.wife:junior_college_wife           .        .     .690     .690     .695
    leisure.wife:university_wife               .        .     .573     .560     .601
    consumption:age30_husband                  .        .        .    -.025    -.021
    consumption:age35_husband                  .        .        .    -.029    -.026
    consumption:age40_husband                  .        .        .    -.087    -.087
    consumption:age45_husband                  .        .        .    -.037    -.037
    consumption:age50_husband                  .        .        .    -.026    -.026
    consumption:junior_high_husband            .        .        .    -.073    -.072
    consumption:junior_college_husband         .        .        .    -.020    -.019
    consumption:university_husband             .        .        .    -.018    -.018
    consumption:age30_wife                     .        .        .    -.112    -.111
    consumption:age35_wife                     .        .        .    -.153    -.153
    consumption:age40_wife                     .        .        .    -.008    -.006
    consumption:age45_wife                     .        .        .    -.060    -.059
    consumption:age50_wife                     .        .        .    -.045    -.045
    consumption:junior_high_wife               .        .        .    -.071    -.070
    consumption:junior_college_wife            .        .        .     .027     .027
    consumption:university_wife                .        .        .     .094     .096
    consumption:children_to_6                  .        .        .    -.032     .009
    consumption:children_to_14                 .        .        .     .017     .017
    consumption:children_from_15               .        .        .     .023     .022
    consumption:urban                          .        .        .     .016     .017
""")
B5 = {name: float(value) for name, value in TABLE_3B["B5"].items()}
SPREADS_OF_COUPLES = _columns("""
    random            B1     B2     B3     B4     B5
    sd.consumption  .001   .001   .001   .004   .004
    std_error       .036   .032   .033   .064   .063
""")

# That of A4 without a random coefficient is misprinted as A3's.
FIT = _columns("""
    nonrandom       A1       A2       A3    A4        B1        B2        B3        B4        B5
    loglik     -37,658  -37,547  -37,517     ?  -152,873  -151,736  -151,672  -151,630  -151,399
    pseudo_r2     .084     .086     .086  .089      .145      .152      .152      .152      .154
""")
FIT_RANDOM = _columns("""
    random          A1       A2       A3       A4
    loglik     -37,606  -37,513  -37,498  -37,382
    pseudo_r2     .082     .085     .086     .089
""")

# §4.1, in per cent: quasi-concave preferences, and a positive marginal utility of income.
REGULAR = {"singles": printed("99.2 98.3"), "couples": printed("99.8 99.8")}

DRAWS = 150
# By whose hours and whose wage: the simulated mean and its spread, then the analytic ones.
TABLE_4 = {
    ("single", "single"): printed(".016 .019 .024 .091"),
    ("husband", "husband"): printed(".042 .009 .053 .024"),
    ("husband", "wife"): printed("-.008 .007 -.006 .008"),
    ("wife", "wife"): printed(".063 .026 .057 .115"),
    ("wife", "husband"): printed(".130 .024 .136 .060"),
}
PARTICIPATION = dict(zip(TABLE_4, printed(".039 .017 -.003 .042 .084"), strict=True))
# §4.2 gives these for the intensive margin. For husbands it repeats Table 4.
INTENSIVE = {
    ("single", "single"): Printed("-.023"),
    ("wife", "wife"): Printed(".020"),
    ("wife", "husband"): Printed(".045"),
}

AVERSIONS = 0.4, 0.8, 1.2
# By weights and ρ, for the five brackets.
TABLE_5 = {
    ("full-income", 0.4): printed("4.134 1.904 .440 .260 .096"),
    ("full-income", 0.8): printed(".284 .116 .024 .013 .005"),
    ("full-income", 1.2): printed(".0198 .0071 .0013 .0007 .0003"),
    ("equivalised-full-income", 0.4): printed("5.834 2.671 .750 .442 .197"),
    ("equivalised-full-income", 0.8): printed(".403 .165 .042 .023 .010"),
    ("equivalised-full-income", 1.2): printed(".028 .010 .002 .0012 .0005"),
    ("equivalent-income", 0.4): printed("2.999 1.040 .312 .163 .057"),
    ("equivalent-income", 0.8): printed(".422 .137 .027 .014 .005"),
    ("equivalent-income", 1.2): printed(".080 .025 .003 .002 .0004"),
    ("size", 0.0): printed("1.316 .663 .241 .151 .079"),
    ("root-size", 0.0): printed(".854 .436 .135 .085 .038"),
}
TABLE_5_SHADED = {
    ("full-income", 0.4): printed("5.944 2.734 .772 .458 .199"),
    ("full-income", 0.8): printed(".411 .169 .043 .024 .010"),
    ("full-income", 1.2): printed(".0287 .0106 .0024 .0013 .0005"),
    ("equivalised-full-income", 0.4): printed("9.233 4.240 1.394 .832 .411"),
    ("equivalised-full-income", 0.8): printed(".642 .267 .079 .044 .021"),
    ("equivalised-full-income", 1.2): printed(".045 .017 .004 .0024 .0011"),
    ("equivalent-income", 0.4): printed("3.052 1.063 .319 .168 .057"),
    ("equivalent-income", 0.8): printed(".430 .140 .027 .015 .005"),
    ("equivalent-income", 1.2): printed(".081 .025 .003 .002 .0004"),
    ("size", 0.0): printed("1.342 .680 .248 .157 .080"),
    ("root-size", 0.0): printed(".870 .446 .139 .088 .039"),
}
TIMES_100 = ("full-income", "equivalised-full-income")
RESPONSIVENESS = 13
