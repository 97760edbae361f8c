# Disfani et al., "Transmission Loss Allocation of Bilateral Contracts Using Load Flow Permutations
# Average Method", case study 2 (Table VII).
# Case: cases/six-bus.json.
# Reconstructed: the contracts' sellers, and their Mvar, which are taken from Table VII's own results.
method: shapley
schedule: added
transactions:
  - {id: A, mw: 120, mvar: 60, sellers: 1, buyers: 5}
  - {id: B, mw: 130, mvar: 85, sellers: 4, buyers: 6}
