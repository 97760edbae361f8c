from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

from lossalloc.errors import InputError

DATA = Path(__file__).parent / "data"


def values_of(profiles):
    return np.vstack([chunk for _, chunk in profiles.chunks(500)])


def by_column(profiles):
    return {
        ".".join(filter(None, c.key[:2])): v
        for c, v in zip(profiles.columns, values_of(profiles).T, strict=True)
    }


def problems_of(read):
    with pytest.raises(InputError) as caught:
        read().validate()
    return caught.value.problems


def feeder(*, is_scaled=False):
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 3, 20, name=list("ABC"))
    pp.create_ext_grid(net, buses[0], name="Grid")
    pp.create_lines_from_parameters(net, buses[:2], buses[1:], 5, 0.3, 0.3, 0, 0.4)
    pp.create_loads(
        net, buses[1:], [2, 3], [0.8, 1.2], name=["Mill", "Town"], scaling=0.6 if is_scaled else 1
    )
    pp.create_sgen(net, buses[2], 1, name="Solar", scaling=0 if is_scaled else 1)
    return net
