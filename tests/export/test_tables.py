import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from turtlegate.core.text import inert_text
from turtlegate.export.tables import csv_bytes, write_labels, write_probabilities


@pytest.mark.parametrize("n", [0, 1, 10, 9_999, 10_000, 10_001, 100_003])
def test_labels_equal_those_formatted_one_by_one(tmp_path, n):
    random = np.random.default_rng(n)
    cluster, probability = random.integers(0, 120, n).astype(np.int16), random.random(n).astype(np.float32)
    probability[:2] = [1, 0][:n]
    write_labels(tmp_path / "labels.csv", cluster, probability)
    naive = [
        f"{i},{c},{p:.4f}\n" for i, (c, p) in enumerate(zip(cluster.tolist(), probability.tolist(), strict=True), 1)
    ]
    assert (tmp_path / "labels.csv").read_text().splitlines(keepends=True) == ["event,cluster,probability\n", *naive]


def test_probabilities_have_a_column_for_each_cluster(tmp_path):
    matrix = np.asfortranarray(np.random.default_rng(0).dirichlet([1, 1, 1], 10_005))
    write_probabilities(tmp_path / "p.csv", *matrix.shape, lambda rows: matrix[rows])
    table = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)
    assert table.dtype.names == ("event", "cluster_1", "cluster_2", "cluster_3")
    assert np.array_equal(table["event"], np.arange(1, 10_006))
    assert np.allclose(table["cluster_3"], matrix[:, 2], atol=5.1e-5, rtol=0)


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", "\r=1", "a;=1", "-"])
def test_a_formula_gets_an_apostrophe(text):
    assert inert_text(text).replace("'", "") == text != inert_text(text)


@pytest.mark.parametrize("text", ["CD3+ CD4-", "-1.5", "+2", "-1e-3", "-0,5", "a=b", ""])
def test_other_text_is_untouched(text):
    assert inert_text(text) == text


@given(st.lists(st.text("=+-@ \t\r\n,;\"'aé", max_size=6), min_size=2, max_size=4))
def test_no_cell_starts_a_formula_under_any_separator(cells):
    text = csv_bytes(cells, [cells]).decode()
    read = list(csv.reader(io.StringIO(text, newline="")))
    assert [[cell.replace("'", "") for cell in row] for row in read] == [[cell.replace("'", "") for cell in cells]] * 2
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator):
            assert not any(re.match(r"\s*[=+\-@]", cell) for cell in row)
