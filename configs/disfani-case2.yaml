# Disfani et al., "Transmission Loss Allocation of Bilateral Contracts Using Load Flow Permutations
# Average Method", case study 2 (Table VII).
# Case: cases/six-bus.json.
# Reconstructed: the contracts' sellers, and their Mvar.
method: shapley
schedule: added
transactions:
  - {id: A, mw: 120, mvar: 60, sellers: 1, buyers: 5}
  - {id: B, mw: 130, mvar: 85, sellers: 4, buyers: 6}
