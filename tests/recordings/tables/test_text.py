"""CSV samples and positions files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from torchbeam.recordings.tables import parser as tables
from torchbeam.recordings.tables.positions import read_positions


def table(rows, header=None):
    return "".join(",".join(map(str, row)) + "\n" for row in ([header] if header else []) + list(rows))


def written(x, form="{0.real}{0.imag:+}j"):
    return [[form.format(z) for z in row] for row in x]


SAVINGS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "  ").encode(),
    "quotes": lambda text: "".join('"' + row.replace(",", '","') + '"\n' for row in text.split()).encode(),
    "title": lambda text: f"Mesuré sur le toit, run 3\n\n{text}".encode("cp1252"),
    "padded title": lambda text: f"Roof,,,\n,,,\n{text}".encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n", 2) + ",,\n \n").encode(),
    "comments": lambda text: f"# 1,2,3,4\n{text}# end\n".encode(),
    "trailing commas": lambda text: text.replace("\n", ",\n").encode(),
}
TABLES = {
    "complex": lambda x, iq: table(written(x)),
    "header": lambda x, iq: table(written(x), ["ch0", "ch1", "ch2", "ch3"]),
    "sensors first": lambda x, iq: table(written(x.T, "{0.real}{0.imag:+}i")),
    "I and Q": lambda x, iq: table(iq.reshape(60, 8), [f"{part}{k}" for k in range(4) for part in "IQ"]),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", TABLES)
def test_samples_however_they_are_saved(kind, saving, x, iq):
    Path("A b.CSV").write_bytes(SAVINGS[saving](TABLES[kind](x / 8, iq / 8)))
    assert_array_equal(tb.read_recording("A b.CSV").read(), x / 8)


@pytest.mark.parametrize("form", ["{0}", "{0.real} + {0.imag}i", "{0.real:.3E}{0.imag:+.3E}*I"])
def test_spellings_of_a_complex_number(form, x):
    Path("a.csv").write_text(table(written(x, form)).replace("-", "−"), encoding="utf-8")
    assert_array_equal(tb.read_recording("a.csv").read(), x)


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_what_numpy_writes(delimiter, x, iq):
    np.savetxt("a.txt", x, delimiter=delimiter)
    names = [f"{part}_{k}" for part in ("real", "imag") for k in range(4)]
    np.savetxt("b.txt", np.hstack([x.real, x.imag]), delimiter=delimiter, header=delimiter.join(names))
    assert_array_equal(tb.read_recording("a.txt").read(), x)
    assert_array_equal(tb.read_recording("b.txt").read(), x)


@pytest.mark.parametrize(
    ("first", "header"),
    [(int, ["", 0, 1, 2, 3]), (float, None), (float, ["time (s)", *"abcd"]), ("12:00:{:02}".format, None)],
)
def test_a_column_of_times_is_no_channel(first, header, x):
    Path("a.csv").write_text(table(([first(n), *row] for n, row in enumerate(written(x))), header))
    assert_array_equal(tb.read_recording("a.csv").read(), x)


TIMES = {
    "seconds": np.arange(60) / 1e6,
    "rounded": np.arange(60) // 7,
    "dates": pd.date_range("2024-05-01", periods=60, freq="ms", tz="UTC"),
}


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("place", [0, 2, None])
@pytest.mark.parametrize("times", TIMES)
@pytest.mark.parametrize("kind", ["numbered", "named", "I and Q"])
def test_what_pandas_writes(kind, times, place, index, x, iq):
    frame = pd.DataFrame(x, columns=list("abcd") if kind == "named" else None)
    if kind == "I and Q":
        frame = pd.DataFrame(iq.reshape(60, 8), columns=[f"{part}{k}" for k in range(4) for part in "IQ"])
    frame.insert(frame.shape[1] if place is None else place, "time", TIMES[times])
    frame.to_csv("a.csv", index=index)
    assert_array_equal(tb.read_recording("a.csv").read(), x)


def test_a_clock_is_known_by_its_values(x, iq):
    t = np.arange(60) / 8
    pd.DataFrame(x).assign(Zeit=t).to_csv("named.csv")
    pd.DataFrame(x).assign(t=t).to_csv("bare.csv", header=False)
    pd.DataFrame(iq.reshape(60, 8)).assign(t=t).to_csv("real.csv", header=False)
    Path("wide.csv").write_text(table([t, *written(x.T)]))
    for name in "named.csv", "bare.csv", "wide.csv":
        assert_array_equal(tb.read_recording(name).read(), x)
    assert_array_equal(tb.read_recording("real.csv", iq="pairs").read(), x)


def test_a_real_column_among_complex_ones_is_pointed_out(x):
    pd.DataFrame(x, columns=list("abcd")).assign(rssi=x.real[:, 0]).to_csv("a.csv")
    with pytest.warns(UserWarning, match="'rssi' is real-valued"):
        tb.read_recording("a.csv")


def test_but_is_left_out_if_the_channels_share_a_name(x):
    pd.DataFrame(x).add_prefix("ch").assign(rssi=x.real[:, 0], epoch=1.7e9).to_csv("a.csv")
    assert_array_equal(tb.read_recording("a.csv").read(), x)


def test_channels_in_different_units_are_pointed_out(x):
    Path("a.csv").write_text("ch0,ch1,ch2,ch3\nV,V,mV,V\n" + table(written(x)))
    with pytest.warns(UserWarning, match="differ in their units"):
        tb.read_recording("a.csv")


@pytest.mark.parametrize(
    "names", [["IA", "IB", "QB", "QA"], ["r0", "r1", "i1", "i0"], ["ar", "br", "bi", "ai"]]
)
def test_i_and_q_may_be_run_together_with_the_name(names, x):
    Path("a.csv").write_text(table(np.hstack([x.real[:, :2], x.imag[:, 1::-1]]), names))
    assert_array_equal(tb.read_recording("a.csv").read(), x[:, :2])


def test_i_and_q_pair_up_by_name(x):
    names = ["I0", "I1", "I2", "I3", "Q3", "Q2", "Q1", "Q0", "rssi"]
    Path("a.csv").write_text(table(np.hstack([x.real, x.imag[:, ::-1], x.real[:, :1]]), names))
    recording = tb.read_recording("a.csv")
    assert_array_equal(recording.read(), x)
    assert "'rssi' left out" in recording.description


def test_channels_out_of_their_order_are_pointed_out(x):
    Path("a.csv").write_text(table(written(x), ["ch3", "ch2", "ch1", "ch0"]))
    with pytest.warns(UserWarning, match="not by their numbers"):
        assert_array_equal(tb.read_recording("a.csv").read(), x)


@pytest.mark.parametrize(
    "header",
    [
        "t,I0,Q0,I1,Q1\ns,V,V,V,V",
        "t,I0,Q0,I1,Q1\n[s],,,,",
        "t,I0,Q0,I1,Q1\nticks,raw,raw,raw,raw",
        "t,ch0,ch0,ch1,ch1\n,I,Q,I,Q",
    ],
)
def test_a_second_header_row(header, x, iq):
    Path("a.csv").write_text(f"{header}\n" + table(np.c_[np.arange(60), iq[:, :2].reshape(60, 4)]))
    assert_array_equal(tb.read_recording("a.csv").read(), x[:, :2])


@pytest.mark.parametrize("header", [None, ["left", "middle", "right", "back"]])
def test_real_channels(header, x):
    Path("a.csv").write_text(table(x.real, header))
    assert_array_equal(tb.read_recording("a.csv", real=True).read(), x.real)


def test_a_row_of_column_numbers_is_no_snapshot(x):
    Path("a.csv").write_text(table(written(x), [0, 1, 2, 3]))
    assert_array_equal(tb.read_recording("a.csv").read(), x)


def test_real_columns_without_a_header(x, iq):
    Path("pairs.csv").write_text(table(iq.reshape(60, 8)))
    Path("halves.csv").write_text(table(np.hstack([x.real, x.imag])))
    with pytest.warns(UserWarning, match="--iq pairs"):
        assert_array_equal(tb.read_recording("pairs.csv").read(), x)
    assert_array_equal(tb.read_recording("halves.csv", iq="halves").read(), x)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.5,2,3\n0,1,2.5\n4,5,6\n", "real-valued"),
        ("a,b,c,d\n1.5,2,3,4\n0,1,2,3\n", "real-valued.*--iq"),
        ("1j,2j\n3j,4j\n5j,6j\n7j\n", "line 4 has 1 values.*unequal length"),
        ("1j,2j\n3j,4j\n5j,oops\n", "line 3, column 2: 'oops'"),
        ("1j,oops\n3j,4j\n5j,6j\n", "line 1, column 2: 'oops'"),
        ("1j,2j\n,4j\n5j,6j\n", "line 2, column 1"),
        ("1j,2j\n3j,nan\n5j,6j\n7j,8j\n", "NaN"),
        ("1,5j;2j\n1.234j;4j\n5j;6j\n", "line 2.*thousands"),
        ("1j,2j\n#DIV/0!,4j\n5j,6j\n", "line 2, column 1: '#DIV/0!'"),
        ("I0,Q0,I1,Q1\n1,2,3,4\n1,(2.5),3,4\n", r"line 3, column 2: '\(2.5\)'"),
        ("1j,2j,lost\n3j,4j,lost\n5j,6j,lost\n", "line 1, column 3"),
        ("I0,Q0,I1,Q2\n1,2,3,4\n5,6,7,8\n", "'i1' has no partner"),
        ("ch0,ch1,ch2\n1j,none,2j\n3j,none,4j\n", "line 2, column 2: 'none'"),
        ("ch0,ch1,ch2\n1j,2j,\n3j,4j,\n", "line 2 has 2 values where 3"),
        ("just words\n", "no rows of numbers"),
    ],
)
def test_a_faulty_table_is_refused(text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        tb.read_recording("a.csv").read()


def test_too_much_text_is_refused(monkeypatch, x):
    monkeypatch.setattr(tables, "MAX_TEXT_BYTES", 100)
    Path("a.csv").write_text(table(written(x)))
    with pytest.raises(ValueError, match="beyond the limit"):
        tb.read_recording("a.csv")


POSITIONS = np.array([[0, 0, 0], [0.25, -0.5, 0], [0, 1.5, 1.125]])


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("header", [None, ["x", "y", "z"]])
def test_positions_however_they_are_saved(header, saving):
    Path("p.csv").write_bytes(SAVINGS[saving](table(POSITIONS, header)))
    positions, unit = read_positions(Path("p.csv"))
    assert_array_equal(positions, POSITIONS)
    assert unit is None


@pytest.mark.parametrize(
    ("text", "expected", "unit"),
    [
        ("0\n0.5\n1.5\n", [0, 0.5, 1.5], None),
        ("y\n0\n0,5\n1,5\n", [0, 0.5, 1.5], None),
        ("y\n0,0\n0,5\n1,5\n", [0, 0.5, 1.5], None),
        ("x,y\n0,0\n0,5\n", [[0, 0, 0], [0, 5, 0]], None),
        ("x,y,place\n0,0.5,north mast\n1,2,roof\n", [[0, 0.5, 0], [1, 2, 0]], None),
        ("0,5 1,5\n2,5 3,5\n", [[0.5, 1.5], [2.5, 3.5]], None),
        ("A,0,0.5\nB,1,2\n", [[0, 0.5], [1, 2]], None),
        ("sensor,Z (mm),y (m)\n1,500,0\n2,0,2\n", [[0, 0, 0.5], [0, 2, 0]], "metres"),
        ("x [wavelengths];y [wavelengths]\n0;1\n2;3\n", [[0, 1, 0], [2, 3, 0]], "wavelengths"),
        ("y (mm) z (mm)\n0 1\n10 2\n", [[0, 0, 0.001], [0, 0.01, 0.002]], "metres"),
        ("y (mm),note\n0,\n10,\n", [0, 0.01], "metres"),
        ("y,z,note\n0,0.5,loose\n1,0,\n2,0,\n", [[0, 0, 0.5], [0, 1, 0], [0, 2, 0]], None),
        ("name,mast,y\nA,north,0\nB,south,0.5\n", [0, 0.5], None),
        ("y (in)\n0\n10\n", [0, 0.254], "metres"),
        ("y_ft\n0\n10\n", [0, 3.048], "metres"),
        ("y in millimetres\n0\n10\n", [0, 0.01], "metres"),
        ("millimetres\n0\n10\n", [0, 0.01], "metres"),
        ("y/λ\n0\n0.5\n", [0, 0.5], "wavelengths"),
        ("y\ncm\n0\n10\n", [0, 0.1], "metres"),
        ("name,y,z\n,mm,cm\nA,0,1\nB,10,2\n", [[0, 0, 0.01], [0, 0.01, 0.02]], "metres"),
        ("# positions in mm\n0\n10\n", [0, 0.01], "metres"),
        ("y,unit\n0,mm\n10,mm\n", [0, 0.01], "metres"),
        ("y,unit\n0,mm\n5,cm\n1,m\n", [0, 0.05, 1], "metres"),
        ("ymm,zmm\n0,1\n10,2\n", [[0, 0, 0.001], [0, 0.01, 0.002]], "metres"),
        ("pos_y\n0\n0.5\n", [0, 0.5], None),
        ("x\n0\n0.5\n", [0, 0.5], None),
        ("sensor,y\nA,0\nB,0.5\nC,1\nD,1.5\n", [0, 0.5, 1, 1.5], None),
        ("sensor,y\nA,0\nB,0.5\nC,1\nTotal (3 sensors),1.5\n", [0, 0.5, 1], None),
        ("Array in room 4, 2 m high\n\n0\n0.5\n", [0, 0.5], None),
        ("sensor,y\nA,0\nB,0.5\nC,1\nTotal,1.5\n", [0, 0.5, 1], None),
        ("sensor,x,y\n1,0,0\n2,0,0.5\nMean,0,0.25\nSum:,,0.5\n", [[0, 0, 0], [0, 0.5, 0]], None),
    ],
)
def test_a_header_names_the_coordinates_and_their_unit(text, expected, unit):
    Path("p.csv").write_text(text, encoding="utf-8")
    positions, found = read_positions(Path("p.csv"))
    assert_allclose(positions, expected)
    assert found == unit


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0\n0,5\n1,0\n", "decimal comma"),
        ("id,east,north\n1,0,0.5\n2,1,1\n", "names x, y and z"),
        ("y (m)\n0 cm\n5 cm\n", "'cm' is not a number"),
        ("x (m),y\n0,0.5\n1,1\n", "every coordinate"),
        ("y (furlongs)\n0\n1\n", "unit of column 'y \\(furlongs\\)' is not understood"),
        ("name,x,y\nA,n/a,0\nB,0.5,1\nC,1,2\n", "line 2, column 2: 'n/a'"),
        ("x,y,z\n0,0.5,\n1,1,\n", "line 2 has 2 values where 3"),
        ("y (λ/2)\n0\n1\n", "not understood"),
        ("x,y,y error\n0,0.5,0.1\n1,1,0.1\n", "could each be y"),
        ("x,y\n0 m,0.5\n1 m,1\n", "'0 m' is not a number"),
        ("y,unit\n0,mm\n1,furlongs\n", "furlongs.* not understood"),
        ("x,y\n0,nan\n1,1\n", "finite"),
    ],
)
def test_unclear_positions_are_refused(text, cause):
    Path("p.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=cause):
        read_positions(Path("p.csv"))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1,0.0\n2,0.5\n3,1.0\n", "counts the rows"),
        ("y_furlongs\n0\n1\n", "'furlongs' is none that is known"),
        ("Zoll\n0\n1\n", "'zoll' is none that is known"),
        ("sensor,y\nA1,0\nA2,0.5\nA3,1\nYhteensa,1.5\n", "'yhteensa', is the sum"),
    ],
)
def test_positions_that_may_be_misread_are_pointed_out(text, warning):
    Path("p.csv").write_text(text)
    with pytest.warns(UserWarning, match=warning):
        read_positions(Path("p.csv"))


def test_a_comma_that_may_separate_thousands_is_never_read_in_silence():
    Path("a.csv").write_text('I0,Q0,I1,Q1\n"2,593",-871,12,"-1,002"\n5,6,7,8\n9,1,2,3\n4,5,6,7\n')
    with pytest.raises(ValueError, match="line 2: the comma in '2,593' may be a decimal comma or separate"):
        tb.read_recording("a.csv")
    for mark in ",.":
        Path("a.csv").write_text(f"I0;Q0;I1;Q1\n2{mark}593;1;2;3\n-871;6;7;8\n9;1;2;3\n4;5;6;7\n")
        with pytest.warns(UserWarning, match="separate thousands, and is taken as decimal"):
            tb.read_recording("a.csv")
    Path("a.csv").write_text('I0,Q0,I1,Q1\n"2,593",-871,12,"-0,002"\n5,6,7,8\n9,1,2,3\n4,5,6,7\n')
    assert tb.read_recording("a.csv").read()[0, 0] == 2.593 - 871j
