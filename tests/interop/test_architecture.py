"""The claims of docs/architecture.md that can be read off the source."""

import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "src"


def code_of(file):
    """Without comments and unit tests, which may reach anywhere."""
    if file.name == "tests.rs":
        return ""
    text = file.read_text().split("#[cfg(test)]\nmod tests {")[0]
    return re.sub(r"(?m)^\s*//.*", "", text)


def files_of(module):
    file = module.with_suffix(".rs")
    return [file] if file.exists() else sorted(module.rglob("*.rs"))


def modules_in(folder):
    return {path.stem for path in folder.iterdir() if path.is_dir() or path.suffix == ".rs"} - {"mod", "lib", "main"}


def names_after(prefix, code):
    """The first name of each path that starts with the prefix, in braces or not."""
    names = set(re.findall(rf"(?<![\w:]){prefix}::(\w+)", code))
    for group in re.findall(rf"(?<![\w:]){prefix}::\{{([^;]*)\}};", code):
        names |= set(re.findall(r"(?:^|,)\s*(\w+)", re.sub(r"\{[^}]*\}", "", group)))
    return names


def imports(folder, path):
    """Each module of the folder, and the siblings that it uses. `mod` is the folder's own file."""
    siblings = modules_in(folder)
    graph = {"mod": siblings}
    for name in siblings:
        used = set()
        for file in files_of(folder / name):
            depth = len(file.relative_to(folder).parts) - (file.name == "mod.rs")
            for prefix in ["::".join(["super"] * depth), path]:
                used |= names_after(prefix, code_of(file))
        graph[name] = {it if it in siblings else "mod" for it in used} - {name}
    return graph


def modules_with(pattern):
    return {
        name
        for name in modules_in(SOURCE)
        if any(re.search(pattern, code_of(file)) for file in files_of(SOURCE / name))
    }


def test_a_layer_uses_only_its_own_row_and_those_below():
    table = (ROOT / "docs/architecture.md").read_text().split("| Layer |")[1].split("\n\n")[0]
    rows = [re.findall(r"`(\w+)`", line.split("|")[2]) for line in table.splitlines()[2:]]
    row_of = {name: number for number, row in enumerate(rows) for name in row}
    assert set(row_of) == modules_in(SOURCE)
    upward = [
        (str(file.relative_to(SOURCE)), used)
        for name in row_of
        for file in files_of(SOURCE / name)
        for used in names_after("crate", code_of(file))
        if used in row_of and row_of[used] < row_of[name]
    ]
    assert upward == []


@pytest.mark.parametrize("module", ["inspect", "inspect/checks", "inspect/story", "server"])
def test_files_import_each_other_one_way(module):
    graph = imports(SOURCE / module, "crate::" + module.replace("/", "::"))
    assert any(used for name, used in graph.items() if name != "mod")
    TopologicalSorter(graph).prepare()


def test_a_circle_of_imports_would_be_seen(tmp_path):
    (tmp_path / "a.rs").write_text("use super::{b::B, c};")
    (tmp_path / "b").mkdir()
    (tmp_path / "b/inner.rs").write_text("use super::super::a::A;")
    (tmp_path / "c.rs").write_text("")
    with pytest.raises(CycleError):
        TopologicalSorter(imports(tmp_path, "crate::x")).prepare()


def test_few_modules_read_the_clock():
    assert modules_with(r"(Utc|SystemTime|time|crate|samlsim)::now\b") == {"cli", "server", "scenario", "starter", "time"}


def test_only_the_command_prints_or_reads_the_environment():
    assert modules_with(r"\be?print(ln)?!|\bstd(out|err)\(\)|\benv::(var|args)") == {"cli"}


def test_the_judge_knows_no_client():
    files = files_of(SOURCE / "scenario/judge") + files_of(SOURCE / "scenario/observe")
    used = set().union(*(names_after("(?:crate::scenario|super)::client", code_of(file)) for file in files))
    assert "Page" in used
    assert not used & {"builtin", "chrome", "Client"}
