"""Tables of points and of earlier results, as people save them and wherever they keep them."""

import unicodedata

import pyarrow.fs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperwoa import InputError, minimize
from hyperwoa.optimize.request import resolve_problem
from hyperwoa.optimize.start_table import read_start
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


def problem_in(bounds):
    return resolve_problem(sum, bounds, [], None).problem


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


@given(
    points=st.integers(1, 4).flatmap(
        lambda dim: st.lists(st.lists(st.floats(-9, 9), min_size=dim, max_size=dim), min_size=1, max_size=4)
    ),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    above=st.sampled_from(["", "# saved in 2024\n", "\n\n"]),
    header=st.sampled_from(["", "x", "X_", "size "]),
    remarks=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_starting_points_are_the_same_however_they_were_saved(
    tmp_path_factory, points, style, above, header, remarks, ending, encoding
):
    dim, (delimiter, mark) = len(points[0]), style
    rows = [[f"{x:.17e}".replace(".", mark) for x in point] + ["a guess"] * remarks for point in points]
    rows[:0] = [[f"{header}{j + 1}" for j in range(dim)] + ["remark"] * remarks] if header else []
    file = tmp_path_factory.mktemp("start") / "start.csv"
    file.write_bytes((above + "".join(delimiter.join(row) + ending for row in rows)).encode(encoding))
    found, notices = read_start(str(file), problem_in([(-9, 9)] * dim))
    assert (found, bool(notices)) == (points, remarks)


NAMED = {"rate": {"low": 0.0, "high": 2.0}, "kind": ["a", "b"]}


@pytest.mark.parametrize(
    ("text", "bounds", "outcome"),
    [
        ("Start\nKIND;Rate;why\nb;0,5;best so far\n;;\n", NAMED, [{"kind": "b", "rate": 0.5}]),
        ("# a b\n1.5e+00 2\n3   4\n", [(0, 9)] * 2, [[1.5, 2], [3, 4]]),
        (",x1,x0,cost\n0,1,2,7\n", [(0, 9)] * 2, [[2, 1]]),
        ("x1,x2,y\n1,2,3\n", [(0, 9)] * 3, [[1, 2, 3]]),
        ("rate;knd\n1;a\n", NAMED, "unknown column 'knd'. Did you mean 'kind'"),
        ("rate;kind\n1;a\n3;b\n", NAMED, "t.csv, row 3: rate must be from 0 to 2"),
        ("1,250;2\n", [(0, 9)] * 2, "row 1, column x0: 1,250 could be"),
        ("1.o,2\n3,4\n", [(0, 9)] * 2, "row 1, column x0: '1.o' is not a number"),
        ("#DIV/0!,2\n3,4\n", [(0, 9)] * 2, "row 1, column x0: '#DIV/0!' is not a number"),
        ("1,2\nlost,too\n3,4\n", [(0, 9)] * 2, "row 2, column x0: 'lost' is not a number"),
        ("a,b\n1,2\n3,\n", [(0, 9)] * 2, "row 3, column b: it needs a finite number"),
        ("1,2,3\n", [(0, 9)] * 2, "one number for each of the 2 variables"),
        ("a,b\n", [(0, 9)] * 2, "has no points"),
    ],
)
def test_a_table_of_starting_points(text, bounds, outcome, tmp_path):
    (file := tmp_path / "t.csv").write_text(text)
    if isinstance(outcome, list):
        assert read_start(str(file), problem_in(bounds))[0] == outcome
    else:
        with pytest.raises(InputError, match=outcome):
            read_start(str(file), problem_in(bounds))
