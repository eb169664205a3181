"""Through any commands and edits, the tables say what the user last said, and nothing of theirs is lost."""

import shutil
import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from study_helpers import QUICK, record, rows, run, write_study

from turtlegate.results.load import load_study
from turtlegate.results.names import TABLES
from turtlegate.run.collect import publish_comparison

NAMES = ("s1", "s2", "s3", "s4", "s5")
SHEETS = st.sampled_from(["sheet.csv", "sheet.csv", "late.csv"])
SAMPLES = st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True)
HEADINGS = st.lists(st.sampled_from(["group", "day"]), unique=True)
SHIFTS = st.integers(0, 2)


class Desk(RuleBasedStateMachine):
    """Beside the real folder it keeps, in a few dicts, what the documented rules say that the study is."""

    def __init__(self, start):
        super().__init__()
        self.home = Path(shutil.copytree(start, Path(tempfile.mkdtemp(dir=start.parent), "project")))
        self.out = self.home / "out"
        self.sheets = {"sheet.csv": {name: {"group": "a"} for name in NAMES[:3]}}
        self.columns = dict(self.sheets["sheet.csv"])  # of each sample of the study
        self.listed_by = dict.fromkeys(self.columns, "sheet.csv")
        self.users_files, self.edits, self.compared = set(), [], None
        self.unanswered = set()  # tables that were edited since the last command

    def teardown(self):
        shutil.rmtree(self.home.parent)

    @initialize()
    def begin(self):
        self.check("")

    # What a user does between commands

    @rule(sheet=SHEETS, names=SAMPLES, headings=HEADINGS, shift=SHIFTS, force=st.booleans())
    def write_a_sheet_and_apply_it(self, sheet, names, headings, shift, force):
        self.write_sheet(sheet, names, headings, shift)
        self.apply_a_sheet(sheet, force)

    @rule(sheet=SHEETS, names=SAMPLES, headings=HEADINGS, shift=SHIFTS)
    def write_sheet(self, sheet, names, headings, shift):
        self.sheets[sheet] = {n: {title: "abc"[(int(n[1]) + shift) % 3] for title in headings} for n in names}
        lines = [["path", *headings], *([f"data/{n}.fcs", *own.values()] for n, own in self.sheets[sheet].items())]
        (self.home / sheet).write_text("".join(",".join(line) + "\n" for line in lines))

    @rule(table=st.sampled_from(TABLES))
    def edit_a_table(self, table):
        self.edits.append(f"my remark {len(self.edits)}.")
        with (self.out / table).open("a") as file:
            file.write(self.edits[-1] + "\n")
        self.unanswered.add(table)

    @rule(at=st.integers(0, 4))
    def leave_a_note_in_a_samples_folder(self, at):
        path = self.out / sorted(self.columns)[at % len(self.columns)] / "notes.txt"
        path.write_text("mine")
        self.users_files.add(path)

    @rule()
    def compare(self):
        publish_comparison(load_study(self.out), {"comparison.csv": b"p\n"}, "A test was run.")
        self.compared = self.state()

    # Commands

    @rule(sheet=SHEETS, force=st.booleans())
    def apply_a_sheet(self, sheet, force):
        if sheet in self.sheets:
            said = self.apply(self.sheets[sheet], force, "--samples", self.home / sheet)
            self.take(sheet)
            self.check(said)

    @rule(names=SAMPLES, force=st.booleans())
    def apply_files(self, names, force):
        said = self.apply(names, force, *(self.home / f"data/{name}.fcs" for name in names))
        self.columns = {name: {} for name in names} | self.columns
        self.check(said)

    @rule(sheet=SHEETS, order=st.permutations(range(3)))
    def run_an_array(self, sheet, order):
        if sheet not in self.sheets:
            return
        names = list(self.sheets[sheet])
        for at in (at for at in order if at < len(names)):
            self.apply([names[at]], False, "--samples", self.home / sheet, "--task", at + 1)
        self.take(sheet)
        self.collect()

    @precondition(lambda self: self.pools_left)
    @rule(sheet=SHEETS)
    def pool_afresh(self, sheet):
        if sheet not in self.sheets:
            return
        self.pools_left -= 1
        said = run("fit", "--pool", "--samples", self.home / sheet, "-o", self.out, "--force", *QUICK).stderr
        self.take(sheet)
        model = record(self.out / next(iter(self.sheets[sheet])))["model_id"]
        for name in [name for name in self.columns if record(self.out / name)["model_id"] != model]:
            self.remove(name)
        self.check(said)

    pools_left = 2  # a fit is slow

    @rule()
    def collect(self):
        self.check(run("collect", self.out, "--no-plots").stderr)

    def apply(self, names, force, *words):
        model = (self.out / "model.json").read_bytes()
        copies = [self.out / name / "model.json" for name in names]
        force = force or any(copy.exists() and copy.read_bytes() != model for copy in copies)
        return run("apply", self.out / "model.json", *words, "-o", self.out, *QUICK, *["--force"] * force).stderr

    # The rules

    def take(self, sheet):
        now, before = self.sheets[sheet], [name for name, own in self.listed_by.items() if own == sheet]
        for name in set(before) - set(now):
            if set(before) & set(now):
                self.remove(name)
            else:
                del self.listed_by[name]  # the sheet's name was used again, for a new batch
        self.columns |= now
        self.listed_by |= dict.fromkeys(now, sheet)

    def remove(self, name):
        del self.columns[name]
        self.listed_by.pop(name, None)

    def state(self):
        return {name: (columns, record(self.out / name)["model_id"]) for name, columns in self.columns.items()}

    def check(self, said):
        headings = {title for columns in self.columns.values() for title in columns}
        expected = {name: {title: own.get(title, "") for title in headings} for name, own in self.columns.items()}
        for table in TABLES:
            header, *body = rows(self.out / table)
            ours = header[1 : 1 + len(headings)]
            assert set(ours) == headings == set(header) & {"group", "day"}
            assert {row[0]: dict(zip(ours, row[1:], strict=False)) for row in body} == expected
            assert (f"{table} was edited by hand" in said) == (table in self.unanswered)
        self.unanswered = set()
        counts = rows(self.out / "counts.csv")[1:]
        assert len(counts) == len(expected)
        for name, *cells in counts:
            assert sum(map(int, cells[len(headings) :])) == 600 + 10 * int(name[1])
        if self.compared not in (None, self.state()):
            self.compared = None
        assert (self.out / "comparison.csv").exists() == (self.compared is not None)
        self.users_files |= {self.out / name / "labels.csv" for name in self.columns}

    @invariant()
    def nothing_is_lost(self):
        assert all(path.exists() for path in self.users_files)
        tables = "".join(path.read_text(encoding="utf-8") for path in self.out.glob("*.csv"))
        assert all(edit in tables for edit in self.edits)


def test_the_tables_stay_true_through_any_sequence_of_commands(tmp_path):
    start = tmp_path / "start"
    write_study(start / "data", len(NAMES))
    (start / "sheet.csv").write_text("path,group\n" + "".join(f"data/{name}.fcs,a\n" for name in NAMES[:3]))
    run("fit", "--pool", "--samples", start / "sheet.csv", "-o", start / "out", *QUICK)
    run_state_machine_as_test(lambda: Desk(start), settings=settings(max_examples=10, stateful_step_count=12))
