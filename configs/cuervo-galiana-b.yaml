# Cuervo Franco and Galiana, "Transmission Loss Allocation under Combined Pool and Bilateral Operation",
# Table 3, case B: the pool serves 100 MW at bus 2.
# Case: cases/five-bus.json, which holds the costs of Table 1. Its network is a reconstruction.
method: incremental
contract_matrix:
  buses: [1, 2, 3, 4, 5]
  mw:
    - [7, 2, 102, 33, 140]
    - [0, 0, 0, 0, 0]
    - [101, 58, 1, 79, 10]
    - [103, 140, 88, 63, 127]
    - [0, 0, 0, 0, 0]
  loss_suppliers:
    - {seller: 4, buyer: 2, bus: 3}
