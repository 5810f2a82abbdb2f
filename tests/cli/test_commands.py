"""The commands as a user meets them."""

import json
import shutil
import subprocess
import sys

import pytest

from pipebound import Result, read_network
from pipebound.cli.main import main
from pipebound.data.benchmarks.downloads import SHA256, locate
from pipebound.data.epanet.simulator import simulate_epanet
from pipebound.data.epanet.toolkit import wntr_folder
from pipebound.data.problems.file import SHIPPED

from support import INPUTS

VALVES = ["valves", "town.inp", "--count", "1", "--min-pressure", "30", "--method", "search"]
SIZE = ["size", "town.inp", "--catalog", "prices.csv", "--min-pressure", "30", "--method", "sogh"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(INPUTS / "us_gpm.inp", "town.inp")
    (tmp_path / "prices.csv").write_text("Diameter (in),Cost ($/ft)\n4,10\n6,14\n8,20\n")

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["pipebound", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return call


def test_valves_prints_its_findings_and_leaves_three_files(run, tmp_path):
    status, out, _ = run(*VALVES, "--out", "result")
    assert status == 0
    assert all(words in out for words in ("Setting (m)", "Pressure saved", "feasible, pressure"))
    result = Result.load("result/result.json")
    solved = simulate_epanet(read_network("result/solution.inp"))
    assert solved.pressure[:4].sum() == pytest.approx(result.objective, abs=1e-3)
    assert (tmp_path / "result" / "solution.png").read_bytes().startswith(b"\x89PNG")
    assert {path.name for path in tmp_path.iterdir()} == {"town.inp", "prices.csv", "result"}


def test_a_sized_file_differs_from_the_users_only_in_its_diameters(run, tmp_path):
    text = (INPUTS / "cp1252_ids.inp").read_bytes().replace(b"118 0 Open", b"118 0 Open ; caf\xe9")
    (tmp_path / "town.inp").write_bytes(text)
    status, out, _ = run(*SIZE, "--out", "result", "--json")
    sizes = json.loads(out)["solution"]["diameters_mm"]
    for before, after in zip(
        text.splitlines(), (tmp_path / "result/solution.inp").read_bytes().splitlines(), strict=True
    ):
        words = before.split()
        if b"Open" in words:
            words[4] = b"%g" % sizes[words[0].decode()]
        assert (status, after.split()) == (0, words)


def test_calibrate_writes_the_roughness_into_the_file(run):
    name = SHIPPED / "two-loop-calibration"
    flags = ["--observations", f"{name}.csv", "--candidates", "70:130:10", "--hold-out", "5"]
    status, out, _ = run("calibrate", f"{name}.inp", *flags, "--out", "result")
    assert (status, "Held-out pressure" in out) == (0, True)
    assert list(read_network("result/solution.inp").roughness) == [
        130,
        80,
        130,
        70,
        100,
        80,
        100,
        70,
    ]


@pytest.mark.parametrize("command", [VALVES, SIZE])
def test_an_impossible_limit_names_the_junctions_and_exits_1(run, tmp_path, command):
    run(*command, "--out", "result")
    status, out, _ = run(*command, "--min-pressure", "55", "--out", "result")
    assert status == 1
    assert "below their minimum pressure: B (by" in out
    assert Result.load("result/result.json").status in ("infeasible", "unknown")
    assert not (tmp_path / "result/solution.inp").exists()
    assert (tmp_path / "result/solution-earlier.inp").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("valves gone.inp --count 1 --min-pressure 9", "gone.inp: no such file"),
        ("valves prices.csv --count 1 --min-pressure 9", "not an EPANET network"),
        ("valves town.inp --at P1,P9 --min-pressure 9", "unknown pipe 'P9'"),
        ("valves town.inp --min-pressure 9", "--count"),
        ("valves town.inp --count 1", "--min-pressure"),
        ("valves town.inp --count 1 --min-pressure nan", "finite"),
        ("valves two-loop --hours 3,x", "--hours takes numbers"),
        ("valves two-loop --method serch", "did you mean 'search'"),
        ("valves two-loop --time-limit 0", "must be positive"),
        ("valves two-loop --option fast", "KEY=VALUE"),
        ("valves two-loop --start prices.csv", "not JSON"),
        ("valves two-loop --out prices.csv/here", "is a file"),
        ("valves pescar", "did you mean 'pescara'"),
        ("size town.inp --min-pressure 9", "--catalog"),
        ("calibrate two-loop-calibration --range 130:70", "a low and a higher value"),
        ("simulate series-1", "placeholder diameter"),
        ("simulate town.inp --hour -1", "hour -1"),
        ("export two-loop --out model.lp", "write .nl or .gms"),
        ("generate --pipes 1 --out made", "pipes must be"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(run, arguments, message):
    status, out, err = run(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_no_command_overwrites_its_input(run, tmp_path):
    run(*VALVES, "--out", "result")
    before = {path: path.read_bytes() for path in (tmp_path / "result").iterdir()}
    for arguments in (
        ["valves", "result/solution.inp", *VALVES[2:]],
        [*VALVES, "--start", "result/result.json"],
    ):
        status, _, err = run(*arguments, "--out", "result/../result")
        assert (status, "would be overwritten" in err) == (2, True)
    assert before == {path: path.read_bytes() for path in (tmp_path / "result").iterdir()}


def test_an_interrupted_write_leaves_the_earlier_file_whole(run, tmp_path, monkeypatch):
    run(*VALVES, "--out", "result")
    before = {path: path.read_bytes() for path in (tmp_path / "result").iterdir()}
    monkeypatch.setattr("os.fsync", lambda _: sys.exit(130))
    assert run(*VALVES, "--count", "2", "--out", "result")[0] == 130
    assert before == {path: path.read_bytes() for path in (tmp_path / "result").iterdir()}


def test_ctrl_c_during_the_valve_report_keeps_the_plan(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pipebound.runs.findings.valves.findings", interrupted)
    status, out, _ = run(*VALVES, "--json")
    result = json.loads(out)
    assert (status, result["status"], result["stopped_by"]) == (0, "feasible", "interrupt")


def test_the_files_are_written_even_if_nobody_reads_the_summary(run, monkeypatch):
    monkeypatch.setattr("pipebound.cli.summary.print_result", lambda *_: sys.exit(1))
    run(*VALVES, "--out", "result")
    assert Result.load("result/result.json").status == "feasible"


def test_an_earlier_solution_that_is_the_input_is_not_replaced(run, tmp_path):
    shutil.copy("town.inp", "solution-earlier.inp")
    status, _, err = run("valves", "solution-earlier.inp", *VALVES[2:], "--out", tmp_path)
    assert (status, "would be overwritten" in err) == (2, True)


def test_an_earlier_picture_does_not_stay_beside_a_new_result(run, tmp_path, monkeypatch):
    run(*VALVES, "--out", "result")
    monkeypatch.setattr(Result, "plot", lambda _: sys.exit(130))
    assert run(*VALVES, "--out", "result")[0] == 130
    names = {path.name for path in (tmp_path / "result").iterdir()}
    assert names == {"result.json", "solution.inp", "solution-earlier.png"}


def test_names_stay_text_in_tables_and_pictures(run, tmp_path):
    name = r"[bold]$\bad{$"
    (tmp_path / "town.inp").write_text((INPUTS / "base.inp").read_text().replace("P1", "P" + name))
    status, out, _ = run(*VALVES, "--out", "result")
    assert (status, name in out) == (0, True)


@pytest.mark.parametrize(
    "name",
    [path.rpartition("/")[2] for path in SHA256 if path.lower().endswith(".inp")]
    + [f"{name}.inp" for name in ("Net1", "Net2", "Net3", "Net6", "ky4", "ky10")],
)
def test_inspect_and_simulate_take_every_public_network(run, name):
    shipped = wntr_folder() / "library" / "networks" / name
    path = shipped if shipped.exists() else locate(name)
    summary = json.loads(run("inspect", path, "--json")[1])
    status, out, err = run("simulate", path, "--json")
    if name in ("HAN.inp", "NYT.inp"):
        assert (status, "placeholder" in err, "placeholder" in summary["notes"][0]) == (
            2,
            True,
            True,
        )
    else:
        pressures = [p for p in json.loads(out)["pressure_m"].values() if p is not None]
        assert min(pressures) == pytest.approx(summary["min_pressure_m"], abs=0.002)


def test_inspect_sizes_up_a_problems_model(run):
    model = json.loads(run("inspect", "two-loop", "--json")[1])["model"]
    assert (model["problem"], model["integer_variables"]) == ("size", 8 * 14)
    assert (model["fixed_decisions"], model["warnings"]) == (8 * 14, [])
    out = run("inspect", "town.inp", "--count", "1", "--min-pressure", "30")[1]
    assert "fixed decisions" in out and "IDAES" not in out


def test_a_generated_problem_can_be_sized_and_exported(run, tmp_path):
    run("generate", "--pipes", "60", "--out", "made")
    assert run("size", "made/problem.toml", "--method", "cna")[0] == 0
    assert run("export", "made/problem.toml", "--out", "model.nl")[0] == 0
    assert (tmp_path / "model.nl").read_text().startswith("g3")


def test_export_writes_a_linear_formulation_as_a_linear_file(run, tmp_path):
    assert run("export", "two-loop", "--formulation", "polyhedral", "--out", "model.lp")[0] == 0
    assert "binary" in (tmp_path / "model.lp").read_text()


def test_split_takes_the_price_list_of_size_and_writes_the_same_files(run, tmp_path):
    (tmp_path / "list.csv").write_text("diameter (mm),price\n100,10\n150,20\n200,40\n")
    posed = "town.inp", "--catalog", "list.csv", "--min-pressure", "20"
    status, out, _ = run("split", *posed, "--max-evaluations", "500", "--out", "split")
    assert status == 0 and " m of 100 mm" in out
    assert (tmp_path / "split" / "solution.png").stat().st_size
    assert json.loads(run("inspect", *posed, "--json")[1])["model"]["problem"] == "size"


def test_inspect_builds_no_model_of_a_huge_network(run):
    run("generate", "--pipes", "5001", "--out", "made")
    status, out, _ = run("inspect", "made/problem.toml")
    assert (status, "No model: inspect builds one only" in out) == (0, True)


def test_generate_replaces_its_own_network_but_not_the_users(run, tmp_path):
    assert [run("generate", "--pipes", "30", "--out", "made")[0] for _ in range(2)] == [0, 0]
    shutil.copy("town.inp", "network.inp")
    assert run("generate", "--pipes", "30", "--out", ".")[0] == 2
    assert (tmp_path / "network.inp").read_bytes() == (tmp_path / "town.inp").read_bytes()


def test_list_shows_solvers_with_their_versions(run):
    listed = json.loads(run("list", "--json")[1])
    versions = {row["name"]: row["version"] for row in listed["solvers"]}
    assert all(versions[name][0].isdigit() for name in ("bonmin", "ipopt", "cbc", "highs", "scip"))
    out = run("list")[1]
    assert "quickstart" in out and "generations=1000" in out and "variant=new|m1|m2" in out
    assert max(map(len, out.splitlines())) <= 80


def test_a_start_may_be_a_results_folder_and_is_named(run, tmp_path):
    run(*SIZE, "--out", "first")
    status, out, _ = run(*SIZE, "--start", "first", "--out", "second")
    first, second = (Result.load(f"{name}/result.json") for name in ("first", "second"))
    assert (status, first.start, "Started from sogh, seed 0, in first" in out) == (0, None, True)
    assert (second.start["method"], second.start["objective"]) == ("sogh", first.objective)
    assert "holds no result.json" in run(*SIZE, "--start", ".")[2]
    assert run(*SIZE, "--start", "first", "--out", "first")[0] == 2  # it would replace its input


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "pipebound", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "valves" in done.stdout
    assert "numpy" not in done.stderr
