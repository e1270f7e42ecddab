"""The manual's examples run as they are printed, and it leaves nothing out."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from shutil import copytree, ignore_patterns

import pytest

import leoroute
from controller.schemes import SCHEMES
from leoroute.cli import app
from tests.support.elements import TWO_SHELLS, fleet_file
from tests.support.scenarios import ROOT
from topologies.scenario import access, ground, schema, traffic

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def examples(page):
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)
    # Other console blocks install things, or wait for a second terminal; other tests cover them.
    return [
        (kind, text)
        for kind, text in blocks
        if kind in ("sh", "toml", "python", "output") or "mininet>" in text
    ]


def emulates(text):
    return bool(re.search(r"sudo |emulate\(", text))


def cases(page):
    """Emulations go apart from the rest, which need not wait for them. Both get the scenarios."""
    blocks = examples(page)
    if others := [(kind, text) for kind, text in blocks if not emulates(text)]:
        yield pytest.param(page, others, id=page.name)
    if any(emulates(text) for _, text in blocks):
        own = [(kind, text) for kind, text in blocks if kind == "toml" or emulates(text)]
        yield pytest.param(page, own, id=f"{page.name}, emulations", marks=pytest.mark.switches)


@pytest.mark.slow
@pytest.mark.parametrize(("page", "blocks"), [case for page in PAGES for case in cases(page)])
def test_the_examples_run(page, blocks, tmp_path, monkeypatch):
    (tmp_path / ".venv").symlink_to(Path(sys.executable).parents[1])
    copytree(ROOT / "examples", tmp_path / "examples", ignore=ignore_patterns("starlink.csv"))
    if "starlink.toml" in page.read_text():  # the page has its reader download this
        (tmp_path / "examples/starlink.csv").symlink_to(fleet_file(tmp_path, TWO_SHELLS))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def run(command, typed=""):
        done = subprocess.run(command, input=typed, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        assert not re.search(r"ended with status [^0]", done.stdout), done.stdout
        assert not re.search("unknown|usage:|never linked|Traceback", done.stderr, re.I)
        return done.stdout

    printed = ""
    for kind, text in blocks:
        lines = text.replace("\\\n", "").splitlines()
        lines = [line.removeprefix("$ ").removeprefix("sudo ") for line in lines]
        if kind == "toml":
            Path(name := "mine.toml").write_text(text)
            run([".venv/bin/leoroute", "check", name])
        elif kind == "output":
            stretches = (re.escape(stretch) for stretch in text.split("…\n"))
            assert re.search(".*".join(stretches), re.sub(" +\n", "\n", printed), re.S), printed
        elif kind == "python":
            run([sys.executable, "-c", text])
        elif kind == "console":
            run(
                shlex.split(lines[0]),
                "\n".join(line.removeprefix("mininet> ") for line in lines[1:]),
            )
        else:
            printed = "".join(run(shlex.split(line)) for line in lines)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def rows_of(benchmark):
    page = (ROOT / "docs/performance.md").read_text()
    return re.search(rf"^\| `{benchmark}` \|.*\n(?:\| \|.*\n)*", page, re.M)[0]


def numbers_in(text):
    return set(re.findall(r"\d+(?:[.,]\d+)*", text))


def test_the_readmes_figures_are_those_that_the_benchmarks_wrote():
    readme = (ROOT / "README.md").read_text().partition("## Figures")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| (.*) \| (`.*`) \|$", readme, re.M)
    assert len(rows) == 7
    for claim, names in rows:
        source = "".join(map(rows_of, re.findall(r"`(\w+)`", names)))
        assert numbers_in(claim) - numbers_in(source) == set(), claim
        if names == "`tcp_linux`":  # each of its two counts must stand in its own place
            (close, cases), (retransmitting, _) = re.findall(r"(\d+) of (\d+)", source)
            assert f"in {close} of {cases} cases" in claim
            assert claim.endswith(f"in {retransmitting}")


def test_a_reason_is_given_for_each_missed_target_and_for_no_other():
    page = (ROOT / "docs/performance.md").read_text()
    missed = [name for name in re.findall(r"^\| `(\w+)` \|", page, re.M) if "**" in rows_of(name)]
    assert re.findall(r"^- `(\w+)`: ", page, re.M) == missed


def test_every_example_is_used_by_a_page():
    assert [f.name for f in (ROOT / "examples").glob("*.toml") if f.name not in MANUAL] == []


def test_every_key_command_and_export_is_in_the_manual():
    tables = [
        schema.Scenario,
        schema.ShellTable,
        schema.Links,
        schema.LinkRate,
        *(
            ground.Ground,
            ground.Station,
            ground.Sector,
            ground.Fibre,
            access.Access,
            access.TraceFile,
        ),
        schema.Routing,
    ]
    tables += [traffic.Traffic, schema.Failure, *(scheme.settings for scheme in SCHEMES.values())]
    names = {field.alias or name for table in tables for name, field in table.model_fields.items()}
    names |= {command.callback.__name__ for command in app.registered_commands}
    names |= {*leoroute.__all__, *SCHEMES}
    assert [name for name in sorted(names) if not re.search(rf"`\[*{name}\b", MANUAL)] == []
