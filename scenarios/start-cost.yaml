# Invented. Try it with `--set pricing=relaxed`: the LMP is $60 and the make-whole payment $800.
name: A start cost that the price does not cover
demand: 120
resources:
  A: {capacity: 100, energy_offer: 20}
  B: {capacity: 100, energy_offer: 50, commitment: {start_cost: 1000}}
expect:
  prices: {lmp: 50}
  settlement: {B: {profit: -1000, make_whole: 1000}}
