"""Tables of earlier results, as people save them and wherever they keep them."""

import unicodedata

import pyarrow.fs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperwoa import InputError, minimize
from hyperwoa.space import Choice, Float, Int
from hyperwoa.store.history_rows import Rows
from hyperwoa.store.sources import read_history
from hyperwoa.store.tables import from_text

DOMAINS = {"rate": Float(0, 2), "größe": Int(1, 2_000), "kind": Choice(("café", "2", 3, True))}
CLEAN = "rate,größe,kind,cost\n0.125,1500,café,1250.5\n1.125,7,true,-3\n0.5,1,,0\n"
MEANT = [
    ({"rate": 0.125, "größe": 1500, "kind": "café"}, 1250.5),
    ({"rate": 1.125, "größe": 7, "kind": True}, -3),
    ({"rate": 0.5, "größe": 1}, 0),
]


def read(table):
    rows = Rows(table, list(DOMAINS))
    return [(rows.values(row, DOMAINS), rows.cost(row)) for row in rows], rows.notices()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250")).encode("cp1252"),
        unicodedata.normalize("NFD", CLEAN).encode(),
        CLEAN.replace("1500", '"1,500"').replace("-", "\N{MINUS SIGN}").encode(),
        ("Pilot, by cost and rate\n# of May\n\n" + CLEAN.replace("\n", ",\n,,,,\n")).encode(),
        CLEAN.replace("rate,größe,kind,cost", "params_rate, Größe ,KIND,value").encode(),
    ],
)
def test_the_same_as_the_clean_file(data, tmp_path):
    (tmp_path / "known.csv").write_bytes(data)
    assert read(read_history("known.csv", tmp_path, None)[0][0]) == (MEANT, [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate;cost\n1;1,250", "t.csv, row 2, column cost: 1,250 could be 1250 or 1.250"),
        ("title\nrate,cost\n1,2\n1,#DIV/0!", "t.csv, row 4, column cost: '#DIV/0!' is not a number"),
        ("rate,cost\n0,5,1,5", "t.csv, row 2 has more cells than the header"),
        ("rate,cost,cost\n1,2,3", "2 columns named cost"),
        ("1,2\n3,4", "no header"),
    ],
)
def test_what_cannot_be_read_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(from_text("t.csv", text))


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from(".,"))
def test_a_number_keeps_every_digit(costs, mark):
    text = "".join(f"0.5;{cost!r}\n" for cost in costs).replace(".", mark)
    assert [cost for _, cost in read(from_text("t.csv", f"rate;cost\n{text}"))[0]] == costs


@pytest.mark.slow
def test_a_folder_and_a_table_in_a_bucket_whose_secret_is_not_stored(bucket, tmp_path):
    run = {"fun": "sphere", "bounds": None, "algorithm": "de", "seed": 1}
    pilot = minimize(max_evaluations=600, out=bucket, **run)
    system, path = pyarrow.fs.FileSystem.from_uri(table := bucket.replace("/a?", "/a/known.csv?"))
    with system.open_output_stream(path) as file:
        file.write(f"x,cost\n{[0.0] * len(pilot.x)},0".replace(", ", " ").encode())
    assert minimize(max_evaluations=1, history=bucket, **run).fun == pilot.fun
    assert minimize(max_evaluations=1, history=[bucket, table], out=tmp_path, **run).fun == 0
    assert not any(b"secret" in file.read_bytes() for file in tmp_path.glob("*.json"))
