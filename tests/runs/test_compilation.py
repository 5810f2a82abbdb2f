"""`pipebound compile` misses no kernel, and a study tells of compiling."""

import ast
import re
from pathlib import Path

import pipebound
from pipebound import register_method, run_study
from pipebound.runs import methods

REACHED = """
backward._floor backward._least_in_each backward._sweep calls.reset certificate._arc_pieces
columns.segments columns.vertices curves.flows_around curves.intercepts curves.loss_at
curves.losses_at envelopes.side_slope fbbt._sweep fbbt.propagate fbbt.trim_disjuncts fit._fit
forward._advance genetic._breed genetic._crowd kernel.replay kernel.restart kernel.score_rows
kernels.marginals kernels.push lagrangian.bound_and_narrow newton.solve nsga2._rank
outer_approximation._directions outer_approximation.throttle_lines placements.bound_nodes
program.build_matrix program.read_prices ranges._heads response.sensitivity routing._gather
samples.sample scoring._nearest small_lp._solve_each splits._flow_violations splits._head_violations
splits._size_violations sums.least_sums sums.sum_vertices tables._solve tables.hats
tree_program.cheapest_sizes walk.advance
"""
CACHED = re.compile(r"cache=True|^(compiled|threaded|apart)$")
COMPILED = re.compile(r"jit|compiled|threaded|apart|step|inlined|inner|allocating|vector")


def kernels_that_python_calls():
    root, found = Path(pipebound.__file__).parent, set()
    files = [
        f for top in ("heuristics", "hydraulics", "relaxations") for f in (root / top).rglob("*.py")
    ]
    trees = {file: ast.parse(file.read_bytes()) for file in files}
    functions = {
        file: [
            (node, " ".join(map(ast.unparse, node.decorator_list)))
            for node in ast.walk(tree)
            if isinstance(node, ast.FunctionDef)
        ]
        for file, tree in trees.items()
    }
    cached = {
        (file.stem, node.name)
        for file in files
        for node, marks in functions[file]
        if CACHED.search(marks)
    }
    for file, tree in trees.items():
        imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
        home = {a.name: (i.module or "").rpartition(".")[2] for i in imports for a in i.names}
        for function, marks in functions[file]:
            for node in () if COMPILED.search(marks) else ast.walk(function):
                if isinstance(node, ast.Name):
                    found.add((home.get(node.id, file.stem), node.id))
                elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                    found.add((node.value.id, node.attr))
    return {".".join(name) for name in found & cached}


def test_no_kernel_is_unknown_to_compile():
    """`REACHED` names the index files that `pipebound compile` writes to an empty cache.

    For a new kernel, see that it does, if need be by a case in `runs/compilation.py`.
    """
    assert kernels_that_python_calls() == set(REACHED.split())


def test_a_study_tells_of_compiling_and_not_of_loading(monkeypatch, tmp_path):
    def compiles(problem, run):
        import numba

        numba.njit(lambda: 1)()

    def loads(problem, run):
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            pass

    monkeypatch.setitem(methods._REGISTERED, "size", {})
    register_method("size", "compiles", compiles)
    register_method("size", "loads", loads)
    told = []
    study = {"instance": ["two-loop"], "method": ["loads", "compiles"], "max_evaluations": 1}
    runs = run_study(study, tmp_path, on_compiling=lambda: told.append(1))
    assert (len(runs), told) == (2, [1])
