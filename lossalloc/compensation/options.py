"""The options of compensation."""

from lossalloc.options import choice, switch

ZETA = choice(
    "zeta",
    ("auto", "dc", "ac"),
    "Multipliers from the DC factors of Tao and Gross or the AC Jacobian; auto takes dc where it holds.",
)
OPTIONS = (
    ZETA,
    switch("refine", False, "Correct the purchase until it holds in the AC power flow."),
)
