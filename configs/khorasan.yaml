# Ebrahimi and Ehsan, "A Practical Scheme for Transmission Loss Allocation to Generators and Loads in
# Restructured Power Systems", Table III. The print is in published/ebrahimi-table3.csv.
#
#   lossalloc compare cases/khorasan.json configs/khorasan.yaml -m current-projection,zbus
#
# That table cannot be reproduced: the paper leaves out the two tie lines, and its generation exceeds its
# load by 188 MW. The case is reconstructed with the exports as loads at Esfarayen and Sarbedaran, and
# Neyshabur as slack. It loses 4.88 MW, where the paper prints 9.22.
method: current-projection
