# Ebrahimi and Ehsan, "A Practical Scheme for Transmission Loss Allocation to Generators and Loads in
# Restructured Power Systems", Table IV. The case is reconstructed; the print is in
# published/ebrahimi-table4.csv, in $/h.
#
#   lossalloc compare cases/ieee14-ebrahimi.json configs/ebrahimi-table4.yaml \
#     -m current-projection,zbus,pro-rata,pro-rata-current,tracing,itl
price: 50
options: {netting: true}
