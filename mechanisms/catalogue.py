"""Every mechanism by name. The routes, the OpenAPI document and the command line are all made from this."""

import copyreg

from mechanisms.autobidding.entries import ENTRIES as AUTOBIDDING
from mechanisms.bayesian.entries import ENTRIES as BAYESIAN
from mechanisms.clinching.entries import ENTRIES as CLINCHING
from mechanisms.core.entry import Mechanism
from mechanisms.core.errors import did_you_mean, quoted
from mechanisms.knapsack.entries import ENTRIES as KNAPSACK
from mechanisms.position.entries import ENTRIES as POSITION
from mechanisms.rich_ads.entries import ENTRIES as RICH_ADS

CATALOGUE = {entry.name: entry for entry in (*POSITION, *RICH_ADS, *CLINCHING, *KNAPSACK, *AUTOBIDDING, *BAYESIAN)}


def find(name: str) -> Mechanism:
    if name not in CATALOGUE:
        raise LookupError(f"There is no mechanism {quoted(name)}.{did_you_mean(name, CATALOGUE, 0)}")
    return CATALOGUE[name]


copyreg.pickle(Mechanism, lambda entry: (find, (entry.name,)))  # To a cluster's workers an entry travels by its name.
