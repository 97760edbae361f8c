# The differential slack-invariant method with EBE transactions: Table 1 and Figs. 2-7 of its paper.
# Case: cases/rts24.json. For Table 1 and Figs. 2-3, add --option steps=N.
method: dsi
options: {transactions: ebe}
# The paper does not give its branch costs. Ours are reconstructed: 1000 an hour for each pu of reactance.
branch_costs: dsi-rts24-costs.csv
