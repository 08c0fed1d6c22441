extends: forecast-error.yaml
name: "The same forecast error, with 30 MW of reserve"
description: >
  The requirement starts B, for $800 more day-ahead, and load is then all but never lost. Try
  `marketsim compare forecast-error.yaml forecast-error-reserve.yaml --draws 1000`.
reserves:
  spin: {requirement: 30}
expect:
  dispatch: {B: {online: true}}
  totals: {offer_cost: 2600}
