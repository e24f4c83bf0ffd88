"""PSFs that were saved, typed or exported from a spreadsheet."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from unblur import UnblurError, _limits, io

PSF = [[0, 0.125, 0.02], [0.1, 0.5, 0.13], [0.03, 0.075, 0.02]]
PLAIN = "0,0.125,0.02\n0.1,0.5,0.13\n0.03,0.075,0.02\n"
CONTINENTAL = PLAIN.replace(",", ";").replace(".", ",")
LABELLED = "row,a,b,c\ntop,0,0.125,0.02\nmiddle,0.1,0.5,0.13\nbottom,0.03,0.075,0.02\n"
SPELLINGS = {
    "labels": LABELLED.encode(),
    "labels with markup": LABELLED.replace("top", "<b>top</b>&nbsp;").replace("middle", "**mid**").encode(),
    "labels in colour": LABELLED.replace("top", "\x1b[32mtop\x1b[0m").encode(),
    "labels and column numbers": LABELLED.replace("a,b,c", "-1,0,1").encode(),
    "a row of units": LABELLED.replace("top", ",-,-,-\ntop").encode(),
    "a row of totals": (LABELLED + "Total,0.13,0.7,0.17\n").encode(),
    "a column of totals": b"a,b,c,Sum\n0,0.125,0.02,0.145\n0.1,0.5,0.13,0.73\n0.03,0.075,0.02,0.125",
    "a column of remarks": b"a,b,c,remark\n0,0.125,0.02,checked\n0.1,0.5,0.13,\n0.03,0.075,0.02,ok",
    "a title with a number": ("sigma 1.5 px\n" + PLAIN.replace(",", " ")).encode(),
    "commas": PLAIN.encode(),
    "spaces": PLAIN.replace(",", "   ").encode(),
    "tabs": PLAIN.replace(",", "\t").encode(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "Excel's Unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac": PLAIN.replace("\n", "\r").encode(),
    "semicolons and decimal commas": CONTINENTAL.encode(),
    "tabs and decimal commas": CONTINENTAL.replace(";", "\t").encode(),
    "spaces and decimal commas": CONTINENTAL.replace(";", " ").encode(),
    "quoted decimal commas": b'0,"0,125","0,02"\n"0,1","0,5","0,13"\n"0,03","0,075","0,02"\n',
    "empty last rows": (CONTINENTAL + ";;\n;;\n\n").encode(),
    "empty margins": (",,,,\n" + "".join(f",{row},\n" for row in PLAIN.split())).encode(),
    "separator hint and title": ("sep=;\nUnschärfe;;\n" + CONTINENTAL).encode("cp1252"),
    "comments": ("# made by numpy\n#no space\n" + PLAIN.replace("\n", " # row\n")).encode(),
    "pandas": (",0,1,2\n" + "".join(f"{n},{row}\n" for n, row in enumerate(PLAIN.split()))).encode(),
    "pandas without index": ("0,1,2\n" + PLAIN).encode(),
    "Python": str(PSF).replace("], ", "],\n ").encode(),
    "Python on one line": str(PSF).encode(),
    "NumPy": f"psf = np.{np.array(PSF)!r}".encode(),
    "MATLAB": b"h = [0, 0.125, 0.02;\n     0.1, 0.5, 0.13;\n     0.03, 0.075, 0.02];\n",
    "title with a unit": ("weights [1];;\n" + CONTINENTAL).encode(),
    "MATLAB on one line": b"[0 0.125 0.02; 0.1 0.5 0.13; 0.03 0.075 0.02]",
    "Markdown": f"```csv\n{PLAIN}```\n".encode(),
    "percent and exponents": b"0%,12.5%,2E-2\n1e-1,50%,13%\n3%,7.5%,.02",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_typed_psf_is_read_however_it_was_saved(tmp_path, spelling):
    (tmp_path / "psf.csv").write_bytes(SPELLINGS[spelling])
    np.testing.assert_allclose(io.read_psf(tmp_path / "psf.csv").data, PSF, strict=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2,1", [[1, 2, 1]]),
        ("1;2;1", [[1, 2, 1]]),
        ("1\n2\n1", [[1], [2], [1]]),
        ("0,05\n0,9\n0,05", [[0.05], [0.9], [0.05]]),
        ("1,2,3\n0.5,4,2\n0,1,1", [[1, 2, 3], [0.5, 4, 2], [0, 1, 1]]),
    ],
)
def test_small_matrices_keep_their_shape(tmp_path, text, expected):
    (tmp_path / "psf.txt").write_text(text)
    assert io.read_psf(tmp_path / "psf.txt").data.tolist() == expected


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2, min_side=2), elements=st.floats(0, 1e6)),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_matrix_survives_any_locale(tmp_path, matrix, marks, encoding):
    rows = (marks[0].join(repr(value).replace(".", marks[1]) for value in row) for row in matrix.tolist())
    (tmp_path / "psf.csv").write_bytes("\r\n".join(rows).encode(encoding))
    np.testing.assert_array_equal(io.read_psf(tmp_path / "psf.csv").data, matrix, strict=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,1\n2,4\n1,2,1", "line 2 has 2 values"),
        ("1,2,1\n2,,2\n1,2,1", "line 2 has an empty cell"),
        ("1,2,1\n2,four,2\n1,2,1", "line 2 has 'four'"),
        (LABELLED.replace("top,0,", "top,n/a,"), "line 2 has 'n/a'"),
        (LABELLED.replace("0,0.125,0.02", "n/a,-,NULL"), "line 2 has 'n/a'"),
        (LABELLED.replace("0,0.125", "about 0,low"), "line 2 has 'about 0'"),
        ("n/a,2,1\nn/a,4,2\nn/a,2,1", "line 1 has 'n/a'"),
        ("1,2,1\n2,NaN,2\n1,2,1", "line 2 has 'NaN'"),
        (LABELLED + "Gesamt,0.13,0.7,0.17", "line 5, 'Gesamt', is the sum"),
        ("#DIV/0!,2,1\n2,4,2\n1,2,1", "line 1 has '#DIV/0!'"),
        ("1;2;#N/A\n2;4;#N/A\n1;2;#N/A", "line 1 has '#N/A'"),
        ("12;850;3\n1,020;14,500;990", "line 2 has '1,020', which may be"),
        ("[[[1, 2], [2, 1]], [[1, 2], [2, 1]]]", "rows and columns only"),
        ("a note to self", "neither an image nor a text matrix"),
        ("", "empty"),
    ],
)
def test_a_doubtful_matrix_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "psf.csv").write_text(text)
    with pytest.raises(UnblurError, match=f"psf.csv: .*{cause}"):
        io.read_psf(tmp_path / "psf.csv")


def test_a_psf_drawn_in_colour_is_read_as_grey(tmp_path):
    grey = (np.array(PSF) * 200).astype(np.uint8)
    PIL.Image.fromarray(grey).convert("RGBA").save(tmp_path / "psf.png")
    np.testing.assert_array_equal(io.read_psf(tmp_path / "psf.png").data, grey)


def test_a_psf_past_the_limit_is_refused(tmp_path):
    np.save(tmp_path / "psf.npy", np.ones((1, _limits.MAX_PSF_SIDE + 1)))
    with pytest.raises(UnblurError, match=f"limit of {_limits.MAX_PSF_SIDE}"):
        io.read_psf(tmp_path / "psf.npy")


def test_a_saved_psf_is_a_plain_float_tiff_that_gives_the_same_result(cli, shaken):
    np.save("a.npy", shaken.blurred[:48, :56])
    Path("psf.csv").write_bytes(SPELLINGS["empty last rows"])
    typed = ("--psf", "psf.csv", "--save-psf", "psf.tif")
    assert cli("restore", "a.npy", "-o", "typed.npy", "--method", "wiener", *typed).code == 0
    assert cli("restore", "a.npy", "-o", "saved.npy", "--method", "wiener", "--psf", "psf.tif").code == 0
    np.testing.assert_allclose(np.load("saved.npy"), np.load("typed.npy"), atol=0.01)
    with PIL.Image.open("psf.tif") as saved:
        assert (saved.mode, saved.info["compression"]) == ("F", "raw")
        np.testing.assert_allclose(saved, PSF, atol=1e-7)


def test_a_saved_3d_psf_opens_in_imagej_with_its_voxel_size(cli):
    np.save("a.npy", np.random.default_rng(0).random((12, 20, 20)))
    flags = ("--axes", "ZYX", "--spacing", "0.3,0.1,0.1", "--psf", "gaussian:1", "--method", "wiener")
    assert cli("restore", "a.npy", "--save-psf", "psf.tif", *flags).code == 0
    with tifffile.TiffFile("psf.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes, tiff.series[0].dtype) == ("imagej", "ZYX", "f4")
    assert io.read_psf("psf.tif").spacing == (0.3, 0.1, 0.1)
