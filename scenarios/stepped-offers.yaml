# Invented figures. Hydro's first reserve block is at most a quarter of its output, so it holds
# 25 MW there and 5 MW in the next. The smelter's second block sets the LMP. The fast and the slow
# product answer different events, so both use the same 30 MW of room.
name: Stepped reserve offers, separate headroom and a bid
demand: 70
resources:
  Hydro:
    owner: River Power
    capacity: 130
    energy_offer: 10
    reserve_offers:
      fast: [{up_to: 40, price: 1, share_of_output: 25%}, {up_to: 60, price: 9}]
      slow: 0
bids:
  Smelter: [{up_to: 20, price: 300}, {up_to: 50, price: 60}]
products:
  fast: {headroom: seconds}
  slow: {headroom: minutes}
reserves:
  fast: {requirement: 30, shortage_cost: 1000}
  slow: {requirement: 25, shortage_cost: 1000}
expect:
  dispatch: {Hydro: {mw: 100}, Smelter: {mw: -30}}
  awards: {Hydro: {mw: 30}}
  prices: {lmp: 60}
  # 9 for the offer, 60 - 10 forgone on energy, and a quarter MW moved from the $1 block to the $9.
  reserve_prices: {fast: {price: 61, scarcity_adder: 50}, slow: {price: 0}}
