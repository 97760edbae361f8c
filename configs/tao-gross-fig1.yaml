# Tao and Gross, "Transmission Loss Compensation in Multiple Transaction Networks", Fig. 1.
# Case: cases/ieee300.json, with `lossalloc sweep`. The losses and bids are those of Table III.
method: given
transactions:
  - {id: 2, loss_mw: 23.3}
  - {id: 3, loss_mw: 64.9}
  - {id: 5, loss_mw: 47.9}
  - {id: 6, loss_mw: 26.2}
  - {id: 8, loss_mw: 48.2}
  - {id: 9, loss_mw: 33.1}
  - {id: 10, loss_mw: 9.2}
  - {id: 11, loss_mw: 59.3}
  - {id: 12, loss_mw: 30.9}
bids:
  - {bus: 125, zeta: 0.91, price: 15, max_mw: 20}
  - {bus: 7002, zeta: 1.02, price: 18, max_mw: 20}
  - {bus: 7166, zeta: 1.04, price: 20, max_mw: 170}
  - {bus: 176, zeta: 1.06, price: 20, max_mw: 50}
  - {bus: 147, zeta: 1.01, price: 22.5, max_mw: 80}
  - {bus: 7049, zeta: 1, price: 25, max_mw: 100}
  - {bus: 7071, zeta: 0.83, price: 27.5, max_mw: 150}
  - {bus: 185, zeta: 0.95, price: 35, max_mw: 200}
  - {bus: 227, zeta: 0.87, price: 40, max_mw: 250}
limits:
  # Reconstructed: the paper does not name its four lines. These carry the cheap bids, and start free.
  - {from: 49, to: 7049, headroom_mw: 440}
  - {from: 7166, to: 166, headroom_mw: 190}
  - {from: 147, to: 146, headroom_mw: 70}
  - {from: 137, to: 133, headroom_mw: 200}
