"""The cost in a program's output: the number that was meant, or else none."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperwoa.targets.output import STRETCH_BYTES, Output

MINUS = "\N{MINUS SIGN}"


def found(text, pattern=None, chunk=2**16):
    output, data = Output(pattern), text.encode()
    for start in range(0, len(data), chunk):
        output.add(data[start : start + chunk])
    return output.close()[0]


CERTAIN = {
    "0.1234D-02": 0.001234,
    " -0.1409-270": -0.1409e-270,
    "0.25+101": 0.25e101,
    "1.5d0": 1.5,
    "0.25f0": 0.25,
    "1E5": 1e5,
    "-.5": -0.5,
    "0x1.8p+1": 3,
    f"{MINUS}3.5": -3.5,
    f"1e{MINUS}3": 0.001,
    "\N{EN DASH}3.5": -3.5,
    "1_234_567": 1234567,
    "1'234.5": 1234.5,
    "1\N{NARROW NO-BREAK SPACE}234": 1234,
    "\x1b[1;32m12.75\x1b[0m": 12.75,
    "\x1b[38;5;196m12\x1b[0m.75\x1b(B\x1b[m\x1b[K\x1b[?25h": 12.75,
    "0.5\x1b]0;job 7\a": 0.5,
    "10\x1b[2D20": 20,
    "10\b\b20": 20,
    " 10%\r 50%\r100%\rcost 0.5\r": 0.5,
    "loss 0.9\rloss 0.5": 0.5,
    "cost 0.5\nstep 99\r       \r": 0.5,
    "cost 0.5\nstep 99\r\x1b[K": 0.5,
    "\r100%|██| 9/9 [00:01<00:00, 9.5it/s, loss=0.3]": 0.3,
    "cost=1.5": 1.5,
    "cost:5": 5,
    "f1:0.93": 0.93,
    "3:0.25": 0.25,
    "Best: 3.": 3,
    "cost.....5": 5,
    "0.9->0.5": 0.5,
    "**0.5**": 0.5,
    '{"cost": 1.5}': 1.5,
    '{"n":3,"cost":15,"status":"ok"}': 15,
    "<cost>0.5</cost>": 0.5,
    "took 0.3s": 0.3,
    "took 12ms.": 12,
    "95.5%": 95.5,
    "1.5GB/s": 1.5,
    "-$5.25": -5.25,
    "np.float64(0.25)": 0.25,
    "tensor(0.25, device='cuda:0')": 0.25,
    "tensor([0.25], grad_fn=<MseLossBackward0>)": 0.25,
    "tf.Tensor([0.25], shape=(1,), dtype=float32)": 0.25,
    "[1] 0.5": 0.5,
    '[1] 0.5\n[1] "done"': 0.5,
    "[7]": 7,
    "3,0.25": 0.25,
    "0.1,0.2,-0.3": -0.3,
    "1,2,3": 3,
    "sphere,10,75": 75,
    "[1, 2, 300]": 300,
    "100 200 300": 300,
    "2026-01-15 12:30:01,123 INFO cost 0.5": 0.5,
    "12:30:01 42": 42,
    "0.5\ndone": 0.5,
    "0.5\r\nstatus: ok\r\n": 0.5,
    "INFO: 0.5\nINFO: done": 0.5,
    "0.5 at x[3]": 0.5,
    "0.5\nsaved /tmp/3/model-2.pt, run-3.txt and http://localhost:80/4 with v1.2.3 on x86_64": 0.5,
    "0.5\nNone of the files is missing; nothing to do": 0.5,
    "*** cost 0.5 ***\n*** done ***": 0.5,
    "0.5\n=====": 0.5,
    "0.5\n" + "*" * 60: 0.5,
    "cost:\n0.5": 0.5,
}
DOUBTFUL = [
    *["12,75", "-0,5", "1,234,567", "1,234.5", "1.234,5", "12,34,567", "1,5e-3", "1 234 567", "12 045", "1 234,5"],
    *["nan", "-nan(ind)", "NaN", "+Inf", "-Infinity", "inf.", "nans", "NaN32", "np.nan", ".inf", "∞", "1.#INF00"],
    *["-1.#IND", "NA", "<NA>", "NA_real_", "N/A", "None", "null", "NULL", "nil", "undefined", "numeric(0)", "#DIV/0!"],
    *["*****", "12:30:01", "0:01.5", "12:30:01,123", "2026-01-15", "15.01.2026", "1/15/2026", "Jan 15, 2026", "1.2.3"],
    *["16:35:02 UTC 2026", "0m0.003s", "0m0,003s", "1m 30s", "45/50", "1-100", "1.5k", "2M", "3+4j", "7f906dd", "3d2"],
    *["0x7f3a", "1.5e", "0.12E 02", "10^-3", "1.5 x 10^-3", "± 0.2", "--5", "model.py:12", "loss0.3", "2nd"],
]


@pytest.mark.parametrize("text", CERTAIN)
def test_the_number_that_was_meant(text):
    for ending in ("", "\n"):
        assert found(f"step 7\n{text}{ending}").number == CERTAIN[text]


@pytest.mark.parametrize("text", DOUBTFUL)
def test_neither_a_piece_nor_an_earlier_number_stands_in(text):
    for line in ("{}", "[1] {}\n", "value = {}\ndone\n", "\x1b[31m{}\x1b[0m\n"):
        value = found(f"step 7\n{line.format(text)}")
        assert value.number is None
        assert value.text in text
    for group in (r"[-+\d.eE]+", r"\d+", r"\S+"):
        if " " not in text or group != r"\S+":
            assert found(f"loss=0.3\nloss={text}\n", f"loss=({group})").number is None


@pytest.mark.parametrize(
    "text",
    [
        *["cost: ", "best=", "best: \ndone", "cost: oops", "acc=0.9\nacc=oops", "loss: diverged", '[1] "error"'],
        *["missing", "3 ***", '{"epoch": 3, "loss": null}', "1.5 +/- 0.2", " 50%\r100%", "9/9 [00:01<00:00, 9.5it/s]"],
    ],
)
def test_a_last_value_that_is_no_number(text):
    assert found(f"step 7\n{text}\n").number is None


@pytest.mark.parametrize(
    ("pattern", "text", "cost"),
    [
        (r"loss=([-+\d.eE]+)", "loss=0.12D-02", 0.0012),
        (r"loss=([-+\d.eE]+)", f"loss=\x1b[1m{MINUS}3.5\x1b[0m.\nlosses saved at 12:30", -3.5),
        (r"loss=(\d+)", "loss=12.75", 12.75),
        (r"loss.*(\d+)", "loss=12.75", 12.75),
        (r"loss\D*([\d.]+)", "loss: -3.5", -3.5),
        (r"loss=(\S+)", "loss=0.5, lr=1", 0.5),
        (r"loss=(.*)", "loss= np.float64(0.5)", 0.5),
        (r"loss=([\d.]+)", "loss=1.5,2.5", 1.5),
        (r"loss ([\d.]+)", "loss 1.5 ± 0.2\nloss function done", 1.5),
        (r"loss([\d.]+)", "loss0.5", 0.5),
        (r"loss=([\d.]+)", "loss=nan\nloss=0.5", 0.5),
        (r"^loss=([\d.]+)$", "loss=0.9\rloss=0.5\r\nval_loss=nan", 0.5),
        (r"loss=([\d.]+) val", "loss=0.5 val\nloss=0.1 train", 0.5),
        (r"(\d+)/50", "45/50", 45),
        (r"^\d+,(\d+)$", "12,75", 75),
        (r"real\s+0m([\d.]+)s", "real\t0m0.25s", 0.25),
        (r"([\d.]+) seconds", "0.5 seconds\na few seconds", 0.5),
        (r"(\d+\.\d+)", "0.5 after 3 steps at 12:30", 0.5),
        (r"\A\s*(\S+)", " 12 0.5\nnan", 12),
        (r"(?s)Result.*?cost (\d+)", "Result\n\ncost 5\ncost 6", 5),
        (r"(?i)(?:LOSS|cost)[:=](?P<n>\d+)", "loss:4", 4),
        (r"(?x) loss= (\d+)  # (?:", "loss=4", 4),
        (r"loss=\x1b\[1m([\d.]+)", "loss=\x1b[1m0.5\x1b[0m", 0.5),
        (r"loss=([\d.]+)", "loss=0.3\nloss=-0.2", None),
        (r"loss=([\d.]+)", "loss=0.3\nloss=", None),
        (r"loss=([-+\d.eE]+)", "loss=0.3\nloss=exploded", None),
        (r"loss=([\d.]+) acc", "loss=0.3 acc\nloss=1e-5 acc", None),
        (r"loss\s*:?\s*([\d.]+)", "loss : 0.3\nloss : nan", None),
        (r"(?:best|loss) (\d+)|never", "best 3\nloss None", None),
        (r"(?<=loss=)([\d.]+)", "loss=0.3\nloss=inf", None),
        (r"loss.*?([\d.]+)", "loss is 0.3\nloss is nan", None),
        (r'"loss": ([\d.]+)', '{"loss": 0.3}\n{"loss": null}', None),
        (r"([\d.]+) seconds", "0.5 seconds\nnan seconds", None),
        (r"^([\d.]+)$", "0.5\nNaN", None),
        (r"([\d.]+)", "0.5\nnan", None),
        (r"loss\D*([\d.]+)", "loss=0.3\nloss=nan\nepoch 4", None),
        (r"Result: (\d+) points", "Result: 5 points\nResult: SAT", 5),
        (r"(\d+)$", "12,75", None),
        (r"loss=(.*)", "loss=1 2", None),
    ],
)
def test_under_a_pattern(pattern, text, cost):
    assert found(text, pattern).number == found(f"{text}\n", pattern).number == cost


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["{}", "cost={}.", "({}s)", "a,1,{}\nend"]))
def test_any_float_is_read_back_exactly(number, line):
    fortran = f"{number:.17E}".replace("E", "" if len(f"{number:.17E}".partition("E")[2]) > 3 else "D")
    for text in (repr(number), fortran, repr(number).replace("-", MINUS)):
        assert found(line.format(text)).number == number
    assert found(number.hex()).number == number


@given(
    st.integers(0, 600_000),
    st.integers(0, 600_000),
    st.sampled_from([1_000, 4_096, 65_536]),
    st.sampled_from([None, r"cost=(\S+)", r"cost=([-\d.]+)"]),
    st.sampled_from([(f"\x1b[32m{MINUS}1234.5e-1\x1b[0m", -123.45), ("nan", None), ("12,75", None)]),
)
def test_the_cost_is_found_wherever_the_output_is_cut(before, after, chunk, pattern, printed):
    text = f"cost=1 x2 {'.' * before} cost={printed[0]} {'x' * after}"
    assert found(text, pattern, chunk).number == printed[1]


@pytest.mark.parametrize("pattern", [None, r"cost=([\d.]+)"])
def test_no_cut_between_two_stretches_makes_a_piece(pattern):
    for shift in range(40):  # the first stretch is searched up to 8,704 characters before its end
        text = f"{'.' * (STRETCH_BYTES - 8_704 - shift)} cost=\x1b[1m12.75\x1b[0m float32 ".ljust(
            STRETCH_BYTES + 99, "x"
        )
        assert found(text, pattern, STRETCH_BYTES + 1).number == 12.75
