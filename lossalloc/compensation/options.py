"""The options of compensation."""

from lossalloc.options import choice, switch

OPTIONS = (
    choice(
        "zeta", ("dc", "ac"), "Multipliers from the DC factors of Tao and Gross, or from the AC Jacobian."
    ),
    switch("refine", False, "Correct the purchase until it holds in the AC power flow."),
)
