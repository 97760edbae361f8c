"""The options of compensation."""

from lossalloc.common.options import choice, number, switch

ZETA = choice(
    "zeta",
    ("auto", "dc", "ac"),
    "Multipliers from the DC factors of Tao and Gross or the AC Jacobian; auto takes dc where it holds.",
)
OPTIONS = (
    ZETA,
    switch("refine", False, "Correct the purchase until it holds in the AC power flow."),
    choice("branch_limits", ("all", "spec", "none"), "The branch limits that the purchase keeps."),
    number("overload_tolerance", 0.01, 0, 1, "The part of a case's rating that is always left as headroom."),
)
