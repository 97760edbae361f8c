# The differential slack-invariant method with PSP transactions: Figs. 4-7 of its paper.
# Case: cases/rts24.json.
method: dsi
options: {transactions: psp}
# The paper does not give its branch costs. Ours are reconstructed: 1000 an hour for each pu of reactance.
branch_costs: dsi-rts24-costs.csv
