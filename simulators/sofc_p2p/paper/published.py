"""The numbers that Nguyen and Ishihara publish. They are shown beside ours, and never in their place.

The paper counts houses from 1. It also counts the day's half hours from 1, and calls them slots.
"""

HEAT_LINE = 0.9439, 0.006502
"""The slope and the intercept of line (5)."""
FUEL_LINE = 2.042, 0.06323
"""The slope and the intercept of line (18)."""
GAS_COST_AT_RATED_OUTPUT, GAS_COST_AT_LOWEST_OUTPUT = 11.89, 20.31
"""In JPY/kWh. The paper prints the two in the opposite order."""

SLOT = 8
"""The slot of figures 5 and 6, which also took the most iterations."""
PRICE = 17.8
"""In that slot, in JPY/kWh."""
OFFERED_W = {1: 492, 2: 14, 5: 168}
SOLD_W = {1: 235, 2: 14, 5: 103}
BOUGHT_W = {3: 254, 4: 68, 6: 30}
BUYERS_BY_SELLER = {1: (3, 4, 6), 2: (3, 4, 6), 5: (3, 4)}

SLOTS_WITH_TRADE = 31
IMPORTERS_BY_SLOT = {12: (5, 6)}
"""The houses that still buy from the grid with P2P trading."""
SECONDS_PER_PEER = 10.67
"""The computing time of one peer among six, on an Intel Core i7-6700K."""

BUYERS_BY_SLOTS = {
    (2, 16, 32, 33, 36, 37, 38, 47): (1,),
    (6, 27, 28): (3,),
    (7,): (2, 3),
    (8,): (3, 4, 6),
    (9, 10): (3, 6),
    (11,): (3, 4, 5, 6),
    (12,): (1, 3, 4, 5, 6),
    (13,): (1, 4, 6),
    (14, 15): (1, 4, 5, 6),
    (17,): (1, 4),
    (18, 19, 20, 21): (4,),
    (29,): (1, 3),
    (42, 43): (2,),
    (44,): (2, 5),
    (45,): (5,),
    (46,): (1, 5),
}
"""Table 1. In these slots, all other houses are sellers."""
