# Tao and Gross, "Transmission Loss Compensation in Multiple Transaction Networks", Tables I and II.
# Case: cases/ieee118.json. The transactions are not published, so the printed losses and ζ are the input.
method: given
transactions:
  - {id: 1, loss_mw: 43.43}
  - {id: 2, loss_mw: 19.28, compensation: {46: 40%, 66: 60%}}
  - {id: 3, loss_mw: 10.14, compensation: 49}
  - {id: 4, loss_mw: 11.25}
  - {id: 5, loss_mw: 12.29}
  - {id: 6, loss_mw: 22.92}
bids:
  - {bus: 54, zeta: 0.91, price: 12.5, max_mw: 20}
  - {bus: 87, zeta: 1.03, price: 15, max_mw: 25}
  - {bus: 46, zeta: 0.93, price: 19, max_mw: 30}
  - {bus: 89, zeta: 1.09, price: 20, max_mw: 60}
  - {bus: 66, zeta: 0.99, price: 22.5, max_mw: 35}
  - {bus: 69, zeta: 1, price: 25, max_mw: 45}
  - {bus: 49, zeta: 0.95, price: 27, max_mw: 50}
  - {bus: 61, zeta: 0.99, price: 30, max_mw: 50}
