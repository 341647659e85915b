"""Tiny invented instances in the published formats, and what must not be misread in them."""

import pytest

from gis_delivery.inputs.benchmark_formats import read_problem
from tests.support.input_files import refusal, write

SOLOMON = "TINY\nVEHICLE\nNUMBER CAPACITY\n2 10\nCUSTOMER\n0 0 0 0 0 100 0\n1 3 4 6 0 50 5\n2 1 1 7 10 50 5\n"
VRPLIB = """NAME : tiny
TYPE : CVRP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 3 4
3 1 1
DEMAND_SECTION
1 0
2 6
3 7
DEPOT_SECTION
1
-1
EOF
"""
LI_LIM = "2 10 1\n0 0 0 0 0 100 0 0 0\n1 3 4 6 0 50 5 0 2\n2 1 1 -6 10 50 5 1 0\n"
BREUNIG = "!Trucks\n1,20,1,0\n!Freighters\n2,2,10,1,0\n!Stores\n9,9 0,0\n!Customers\n3,4,6 1,1,7\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "weights", "from_site"),
    [
        (SOLOMON, [6, 7], [5, 1.4]),
        (VRPLIB, [6, 7], [5, 1]),
        (BREUNIG, [6, 7], [5, 2**0.5]),
        (LI_LIM, [6], [2**0.5]),
    ],
)
def test_each_format_is_read_with_its_own_rounding(tmp_path, line_end, text, weights, from_site):
    problem = read_problem(write(tmp_path, text.replace("\n", line_end), "instance"))
    sites = len(problem.sites)
    assert [order.weight_kg for order in problem.orders] == weights
    # The last site is where riders start. With no site, the last place is.
    assert problem.street_km[sites - 1, sites : sites + len(weights)].tolist() == pytest.approx(from_site)
    assert problem.rider.capacity_kg == 10


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (VRPLIB.replace("2 6\n3 7", "3 7\n2 6"), "DEMAND_SECTION"),
        (VRPLIB.replace("CVRP", "OVRP"), "TYPE is OVRP"),
        (SOLOMON.replace("0 0 0 0 0 100 0\n", "") + "0 0 0 0 0 100 0\n", "line 8: expected customer 3"),
        ('// Mine\n{"format": "gis-delivery/problem"}', "line 1, column 1: not valid JSON"),
        ("\n", "empty"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, text, named):
    assert named in refusal(read_problem, write(tmp_path, text, "instance"))
