# The differential slack-invariant method with PSP transactions: Table 3 of its paper.
# Case: cases/rts96.json (reconstructed), whose zones are the three areas.
method: dsi
options: {transactions: psp}
# The paper does not give its branch costs. Ours are reconstructed: 1000 an hour for each pu of reactance.
branch_costs: dsi-rts96-costs.csv
