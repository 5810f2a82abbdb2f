"""Price lists, observations, groups and problem files in the forms that people save."""

import openpyxl
import pytest

from pipebound import Catalog, InputError, benchmark, read_catalog, read_network, read_problem
from pipebound.data.tables.observations import Observation
from pipebound.data.tables.pipe_groups import pipe_groups

from support import INPUTS, read_observations

PRICES = Catalog({101.6: 12.5, 152.4: 20, 1016: 1250.75})
PLAIN = "Diameter (mm),Unit cost (€/m)\n101.6,12.5\n152.4,20\n1016,1250.75\n"
NETWORK = read_network(INPUTS / "base.inp")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.upper(),
        PLAIN.replace("Diameter (mm),Unit cost (€/m)", "Diameter,Unit cost\nmm,€/m"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "Price list 2026, ductile iron\n\n" + PLAIN.replace("\n152", "\n,\n\n152"),
        "Price per m;Material;DN [mm]\n1.250,75 €;DI;1.016\n12,5;PE;101,6\n20;PE;152,4\n",
        'Diameter (inches),Cost ($/ft)\n4,3.81\n6,$6.096\n40,"381.2286"\n',
        'diameter_mm,cost_per_km\n101.6,"12,500.00"\n152.4,20 000\n1016,"1,250,750"\n',
    ],
)
def test_every_form_of_a_price_list_is_the_same_catalogue(saved, content):
    catalog = read_catalog(saved(content))
    assert catalog.diameters_mm == PRICES.diameters_mm
    assert catalog.unit_costs == pytest.approx(PRICES.unit_costs)


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in (
        ["Prices"],
        [],
        ["Diameter (mm)", "Cost (€/m)"],
        [101.6, 12.5],
        [152.4, "20"],
        [1016, 1250.75],
    ):
        sheet.append(row)
    book.save(tmp_path / "prices.xlsx")
    assert read_catalog(tmp_path / "prices.xlsx") == PRICES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "152.4,21\n", "row 5: diameter 152.4 is repeated from row 3"),
        (PLAIN + "200,-1\n", "row 5: the price -1 is negative"),
        (PLAIN + "200,ask\n", "row 5: cost 'ask' is no number"),
        (PLAIN + "200,31,5\n", "row 5: has more cells than the header"),
        ("Diameter,Cost\n4,3\n", "diameters are ambiguous"),
        ("Diameter (in),Cost\n4,3\n", "prices are ambiguous"),
        ("Diameter (mm);Cost (€/m)\n400;1,250\n", "row 2: cost '1,250' is ambiguous"),
        ("Diameter (mm),Cost (€/m),Cost ($/m)\n4,3,2\n", "ambiguous: the cost may be"),
        ("100,20\n", "no header row"),
        (b"PK\x03\x04 broken", "not a workbook"),
    ],
)
def test_a_fault_in_a_price_list_is_named(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_catalog(saved(content))


def test_observations_in_a_european_export_with_gaps(saved):
    text = "Logger export\nHOUR;Type;ID;Value;Sigma\n"
    text += "1:30;Pressure;A;56,25;0,1\n2;flow;P1;;\n2;FLOW;P2;-3;\n"
    observations, empty, _ = read_observations(saved(text.encode("utf-16")), NETWORK)
    assert observations == (
        Observation("pressure", "A", 56.25, hour=1.5, sigma=0.1),
        Observation("flow", "P2", -3, hour=2),
    )
    assert empty == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,pressure,A,50\n0,pressure,Z,50", "row 3: unknown node 'Z'"),
        ("0,flow,A,50", "row 2: unknown link 'A'"),
        ("0,pressure,A,high", "row 2: value 'high' is no number"),
        ("0,presure,A,50", "row 2: unknown type 'presure'; did you mean 'pressure'"),
        ("0,pressure,A,", r"no usable row \(1 with an empty reading\)"),
    ],
)
def test_a_fault_in_the_observations_is_named(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_observations(saved(f"hour,type,id,value\n{rows}\n"), NETWORK)


def test_a_whole_number_saved_as_a_float_still_names_its_node(saved):
    network = read_network(INPUTS / "node_link_same_id.inp")
    table = saved("hour,type,id,value\n0.0,head,7.0,50\n")
    assert read_observations(table, network).observations[0].id == "7"


def test_one_legacy_byte_does_not_spoil_a_utf8_file(saved):
    table = saved("pipe,group\nP1,Peñón\nP2,Peñón\n".encode() + b"P3,caf\xe9\n")
    assert list(pipe_groups(NETWORK, table)) == ["Peñón", "café"]


def test_groups_come_from_a_table_from_tags_or_from_diameters(saved):
    table = saved("Pipe;Group\nP1;iron\n\nP4;PVC\nP5;pvc\n")
    assert pipe_groups(NETWORK, table) == {"iron": ("P1",), "PVC": ("P4", "P5")}
    tagged = NETWORK.text.replace("[END]", "[TAGS]\nLINK P2 old\nNODE A old\nLINK P3 old\n[END]")
    assert pipe_groups(read_network(saved(tagged, "a.inp")), "tags") == {"old": ("P2", "P3")}
    assert pipe_groups(NETWORK, "diameter")["100 mm"] == ("P4", "P5")
    with pytest.raises(InputError, match="row 3: pipe 'P1' is already in group 'a'"):
        pipe_groups(NETWORK, saved("pipe,group\nP1,a\nP1,b\n"))


PROBLEM = """network = "town.inp"  # Peñón
Min-Pressure = 20
[[load_cases]]
name = "fire"
extra_demand_lps = { D = 15 }
min_pressure = 10
[SIZE]
catalog = "table.csv"
pipes = ["P1", "P2"]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_problem_file_finds_its_files_and_yields_to_overrides(saved, encoding):
    saved(NETWORK.text, "town.inp"), saved(PLAIN)
    problem = read_problem(saved(PROBLEM.encode(encoding), "p.toml"), max_velocity=2)
    assert (problem.catalog, problem.sized_ids, problem.max_velocity) == (PRICES, ("P1", "P2"), 2)
    [fire] = problem.cases
    assert fire.network.demand[3] == pytest.approx(0.019)
    assert fire.min_head[:4] == pytest.approx([22, 28, 19, 25])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pipes =", "pipse =", "did you mean 'pipes'"),
        ("= 20", "= 20,5", "decimals with a point"),
        ("= 20", '= "high"', "min_pressure must be a finite number"),
        ('"P2"', '"P9"', "unknown pipe 'P9'"),
        ("town.inp", "village.inp", "village.inp: no such file"),
    ],
)
def test_a_fault_in_a_problem_file_is_named(saved, old, new, message):
    saved(NETWORK.text, "town.inp"), saved(PLAIN)
    with pytest.raises(InputError, match=message):
        read_problem(saved(PROBLEM.replace(old, new), "p.toml"))


def test_a_best_known_value_belongs_to_the_published_problem_alone():
    assert benchmark("two-loop", min_pressure=30).best_known == 419000
    assert benchmark("two-loop", min_pressure=25).best_known is None
    assert benchmark("pescara", "valves", count=1, headloss="quadratic").best_known == 1866.42
    assert benchmark("pescara", "valves", at=["90"]).best_known is None
