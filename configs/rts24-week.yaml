# A week of hours on RTS-24, across the end of January. Trades, bids, owners and profiles are our own.
#   lossalloc settle cases/rts24.json configs/rts24-week.yaml --profiles configs/rts24-week.csv -o build/week
# Add `-m tracing` for a statement by bus.
method: physical-flow
transactions:
  - {id: Base, mw: 250, sellers: 18, buyers: {3: 0.4, 9: 0.3, 10: 0.3}, owner: Northern}
  - {id: Hydro, mw: 150, sellers: 22, buyers: {14: 0.6, 19: 0.4}, owner: Rivers}
  - {id: Works, mw: 160, sellers: 23, buyers: {6: 0.5, 8: 0.5}, owner: Northern,
     compensation: {igo: 0.5, 7: 0.5}}
bids:
  - {id: Peaker 1, bus: 1, price: 46, max_mw: 6}
  - {id: Peaker 7, bus: 7, price: 52, max_mw: 10}
  - {id: Steam 13, bus: 13, price: 61, max_mw: 40}
zones:
  South: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  East: [11, 12, 13, 14, 19, 20, 23]
  North: [15, 16, 17, 18, 21, 22, 24]
owners:
  Northern: [gen.G18, bus.21, bus.23]
  Rivers: [bus.22]
  Coastal: [bus.1, bus.2, bus.7]
