"""A constructed day for the paper's six houses.

The paper's data is unpublished. This day is made to have the roles of its Table 1, its figures for slot 8
and a shortage at slot 12 only. It illustrates the paper, and is no independent reproduction.
"""

import numpy as np

from sofc_p2p.core.arrays import Floats

HOUSES = tuple(f"house{number}" for number in range(1, 7))
SLOT_MINUTES = 30

# Watts by house. The paper counts slots from 1, so slot 8 starts at 03:30. Above 700 W a house buys.
_WATTS = """
 1  520 310 420 380 290 260      25  300 350 560 470 380 240
 2  780 280 390 350 270 240      26  340 330 640 430 350 260
 3  560 260 410 330 250 230      27  420 310 830 400 330 280
 4  330 250 470 360 260 250      28  590 340 910 380 340 300
 5  260 330 610 420 300 340      29  790 380 770 360 370 330
 6  230 520 860 510 370 450      30  620 410 580 370 400 360
 7  210 760 930 640 450 600      31  660 390 470 400 430 390
 8  208 686 954 768 532 730      32  880 420 430 440 460 420
 9  240 480 990 660 590 820      33  960 460 450 480 490 450
10  290 390 920 680 650 870      34  670 500 480 520 530 480
11  310 300 850 790 820 900      35  650 530 520 560 560 520
12  760 330 780 840 980 1060     36  940 560 550 590 540 550
13  900 280 420 880 610 840      37 1080 540 570 560 510 580
14  830 230 310 860 760 810      38  970 520 540 530 490 560
15  790 250 280 920 740 770      39  660 570 510 500 520 530
16  850 270 300 650 560 580      40  580 620 490 480 560 500
17  760 300 320 890 470 440      41  520 670 460 450 600 470
18  540 320 340 980 420 350      42  470 980 440 420 640 440
19  410 310 330 1050 390 290     43  450 1120 420 400 680 410
20  340 290 350 940 370 260      44  510 870 400 380 930 380
21  300 300 380 800 360 240      45  640 620 380 360 1040 350
22  280 330 410 620 380 230      46  820 480 360 350 850 320
23  290 380 460 540 420 250      47  910 390 350 340 560 290
24  320 400 520 510 430 270      48  610 340 380 360 380 270
"""

_SLOT_8_PRICE = 17.8
_SLOT_8_SOLD_KW = {"house1": 0.235, "house5": 0.103}
_A = 3.0


def demand_kw() -> Floats:
    """Shape (48, 6)."""
    rows = np.array(_WATTS.split(), dtype=int).reshape(-1, 1 + len(HOUSES))
    return rows[np.argsort(rows[:, 0]), 1:] / 1000


def bids(grid_price: float) -> dict[str, dict[str, dict[str, float]]]:
    """Each house's `buy` and `sell` curve, under which slot 8 clears as published.

    The paper gives no a or b. Houses 1 and 5 sell less than they could, so their asks must reach the
    published price at the published amounts. The others ask less, and buyers bid the grid price.
    """
    asks = {house: round(_SLOT_8_PRICE - 2 * _A * _SLOT_8_SOLD_KW.get(house, 0.3), 6) for house in HOUSES}
    return {
        house: {"buy": {"a": _A, "b": -grid_price}, "sell": {"a": _A, "b": -asks[house]}} for house in HOUSES
    }
