"""The exact PD of the synthetic lender's clients."""

import numpy as np
import polars as pl

from cartera.demo import planted
from cartera.demo.economy import macro_effect, macro_series
from cartera.demo.lender import DemoMonth
from cartera.months import months_between

_HORIZON = 12


def true_risk(snapshot: DemoMonth, seed: int) -> pl.DataFrame:
    """`client_id`, `pd` and `lgd` of each performing client.

    The PD is the chance of being bad 12 months on, given the economy that is to come and the client's
    hidden trait. No model knows either, so this is the ceiling for all of them.
    """
    clients = snapshot.clients.filter(pl.col("arrears") < planted.DEFAULTED)
    step = months_between(planted.FIRST_MONTH, snapshot.month)
    macro = macro_series(step + _HORIZON + 1, seed)
    risk, region, due = (clients[name].to_numpy() for name in ("risk", "region", "months_to_renewal"))

    # The chance of each state of arrears, before (0) and after (1) renewing. No term is under 12 months,
    # so a second renewal cannot matter.
    chance = np.zeros((2, len(clients), len(planted.ROLL)))
    chance[0, np.arange(len(clients)), clients["arrears"].to_numpy()] = 1
    roll = np.tile(planted.ROLL, (len(clients), 1))
    for ahead in range(1, _HORIZON + 1):
        roll[:, 0] = 1 / (1 + np.exp(-risk - macro_effect(macro, step + ahead)[region]))
        rolled, cured = chance * roll, (chance * (1 - roll - planted.STAY)).sum(axis=2)
        chance = chance * planted.STAY
        chance[:, :, 1:] += rolled[:, :, :-1]
        chance[:, :, 0] = cured * (1 - planted.PREPAYMENT)
        deciding = chance[0, :, 0] * (due <= ahead)
        chance[0, :, 0] -= deciding
        chance[1, :, 0] += deciding * planted.RENEWAL
    pd = chance[:, :, planted.DEFAULTED :].sum(axis=(0, 2))
    return clients.select("client_id", pl.Series("pd", pd), "lgd").sort("client_id")
