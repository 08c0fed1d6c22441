"""The tolerances by which numbers are taken as equal, each with its unit and its reason."""

# In the LP, in the units of the column, row or cost. HiGHS is asked for ten times this accuracy.
AT_BOUND = 1e-8  # a value this near to its bound rests on it
NO_COST = 1e-7  # a dual or a reduced cost this small is zero; for a price, in $/MWh
FIXED_RANGE = 1e-9  # bounds this close together leave a value no room to move
NO_RESPONSE = 1e-9  # per unit of another entry's move; a value that moves less stands still
TABLEAU_NOISE = 1e-10  # likewise, for what a solve with the basis leaves in place of a zero
MOVABLE = 1e-7  # likewise, after a least-squares solve, which is less exact
SOLVER_ACCURACY = 1e-9  # the primal and dual feasibility that HiGHS is asked for first
LAST_RESORT = 1e-5  # the most infeasibility accepted where rounding hides the exact optimum
SCREEN_MARGIN = 1e-6  # a quick test passes this much infeasibility on, for the full test to judge
WHOLE = 1e-6  # an integer variable this near to a whole number is one, as it is for HiGHS

# In a cleared market.
MW_NOISE = 1e-7  # MW or MWh; less output, reserve or headroom than this is the solver's rounding
SAME_MW = 1e-6  # MW or MWh; allows for the rounding in a sum or a difference of several values
SAME_PRICE = 1e-6  # $/MWh; likewise for a sum of several duals
SAME_HOURS = 1e-9  # hours; allows for the rounding in a sum of intervals, such as 12 × 5 minutes
SAME_COST = 1e-6  # $/h; two solutions whose costs differ by less are equally cheap
PROFIT_NOISE = 1e-4  # $; a smaller gain is the rounding of a resource's own profit problem

# In what users are told.
NOTABLE_MW = 1e-3  # MW; a smaller flow or shortfall is not worth a warning
NOTABLE_PRICE = 1e-4  # $/MWh; likewise for a price difference
SHOWN = 0.005  # MW or $; anything smaller prints as zero at two decimals

# In the audit, which reads rounded tables and so must be looser than the model.
AUDIT_MW = 1e-5  # MW or MWh
AUDIT_PRICE = 1e-4  # $/MWh
AUDIT_OUTAGE_MW = 1e-3  # MW after an outage; the stand-in reactance of a bus tie shows at this size
AUDIT_DOLLARS = 0.01  # $; in a sum over intervals or resources
# Rounding grows with a sum, so each of these shares of it is allowed as well.
AUDIT_SHARE_OF_PAYMENT = 1e-9  # of one payment, whose prices and MW are rounded to nine decimals
AUDIT_SHARE = 1e-8  # of a price, or of a sum of many payments
AUDIT_SHARE_OF_GAIN = 1e-6  # of a lost opportunity, which is the difference of two larger sums

# A share of the cost to load. A run warns if another near-optimal schedule could move it by more.
NOTABLE_SWING = 0.05
