# Disfani et al., "Transmission Loss Allocation of Bilateral Contracts Using Load Flow Permutations
# Average Method", case study 1 (Table V).
# Case: cases/six-bus.json.
# Reconstructed: the contracts' buses, fitted to the printed losses.
method: shapley
schedule: added
transactions:
  - {id: A, mw: 80, mvar: 35, sellers: 1, buyers: 5}
  - {id: B, mw: 100, mvar: 50, sellers: 4, buyers: 6}
