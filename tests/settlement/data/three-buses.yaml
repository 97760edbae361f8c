# With three-buses.m and three-buses.csv, the inputs of the folder format-1. Their hashes are stored there.
transactions: [{id: T1, mw: 20, sellers: 2, buyers: 3, owner: North}]
bids: [{bus: 3, price: 30, max_mw: 9}]
options: {counterflow: zero}
