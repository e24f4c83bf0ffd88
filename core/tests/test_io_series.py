"""Files of several images, and images in several files."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

import unblur
from unblur import io
from unblur.io._checks import peek

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
LEVELS = (100, 200, 300)
OME = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">{}</OME>'


def flat(level, shape=(20, 24)):
    return np.full(shape, level, np.uint16)


def ome_tiff(name):
    with tifffile.TiffWriter(name, ome=True) as tiff:
        for level in LEVELS:
            tiff.write(flat(level), metadata={"axes": "YX", "Name": f"well {level}"})


def document(name):
    with tifffile.TiffWriter(name) as tiff:
        for level, shape in zip(LEVELS, [(20, 24), (30, 24), (20, 24)], strict=True):
            tiff.write(flat(level, shape), subfiletype=2, metadata=None)


def extensions(name):
    fits = pytest.importorskip("astropy.io.fits")
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(flat(level)) for level in LEVELS)]).writeto(name)


def converted(name):
    zarr = pytest.importorskip("zarr")
    zarr.open_group(name, mode="w").attrs["ome"] = {"version": "0.5", "bioformats2raw.layout": 3}
    for number, level in enumerate(LEVELS):
        io.write("one.ome.zarr", flat(level))
        Path("one.ome.zarr").rename(f"{name}/{number}")


@pytest.mark.parametrize(
    ("make", "suffix"),
    [(ome_tiff, ".ome.tif"), (document, ".tif"), (extensions, ".fits"), (converted, ".ome.zarr")],
)
def test_one_series_or_all_are_restored(cli, make, suffix):
    make(name := f"a{suffix}")
    facts = json.loads(cli("restore", name, "--series", "2", "-o", "last.tif", "--json", *QUICK).out)
    assert (io.read("last.tif").data == LEVELS[2]).all()
    assert any("2 more image(s)" in note and "series 2" in note for note in facts["notes"])
    assert cli("restore", name, "--series", "all", "-o", "out", *QUICK).code == 0
    for number, level in enumerate(LEVELS):
        written = io.read(f"out/a_series{number}{suffix}")
        assert (written.data == level).all()
        assert written.record["series"] == number


def test_a_series_is_chosen_by_name_and_a_wrong_one_lists_them(tmp_path):
    ome_tiff(path := tmp_path / "a.ome.tif")
    assert (np.asarray(io.read(path, series="well 200", lazy=True).data) == 200).all()
    with pytest.raises(unblur.UnblurError, match=r"no series 3.*1 \(well 200\)"):
        io.read(path, series=3)


def image_xml(number, planes, sizes='SizeZ="1" SizeC="1"'):
    return (
        f'<Image ID="Image:{number}"><Pixels DimensionOrder="XYCZT" Type="uint16" SizeX="24" SizeY="20" '
        f'{sizes} SizeT="1" PhysicalSizeX="{number + 1}" PhysicalSizeY="{number + 1}">'
        f"{planes}</Pixels></Image>"
    )


@pytest.mark.parametrize("case", ["whole", "renamed and alone", "companion"])
def test_a_file_of_an_ome_set_gives_its_own_position(tmp_path, case):
    planes = '<TiffData IFD="0"><UUID FileName="{0}.ome.tif">urn:uuid:{0}</UUID></TiffData>'
    images = "".join(image_xml(number, planes.format(number)) for number in range(3))
    if case == "companion":
        (tmp_path / "set.companion.ome").write_text(OME.format("set", images))
        images = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:set"/>'
    for number, level in enumerate(LEVELS):
        xml = OME.format(number, images)
        tifffile.imwrite(tmp_path / f"{number}.ome.tif", flat(level), description=xml, metadata=None)
    path = tmp_path / "1.ome.tif"
    if case == "renamed and alone":
        (tmp_path / "alone").mkdir()
        path = path.rename(tmp_path / "alone" / "b.tif")
    image = io.read(path)
    assert ((image.data == LEVELS[1]).all(), image.spacing) == (True, (2, 2))
    with pytest.raises(unblur.UnblurError, match="other files of its set"):
        io.write(path, image, overwrite=True)


def micro_manager(path, position, positions):
    """Two channels. Its own header follows TIFF's, and each plane's tags take 162 bytes."""
    stated = {"MicroManagerVersion": "2", "Frames": 1, "Slices": 1, "Channels": 2, "Positions": positions}
    summary = json.dumps(stated | {"ChNames": ["Cy3", "Cy5"], "PixelSize_um": 1}).encode().ljust(200)
    xml = OME.format(position, image_xml(0, "<TiffData/>", 'SizeZ="1" SizeC="2"')).encode().ljust(599) + b"\0"
    texts = summary + xml + b'{"Camera": "1"}\0'
    first, length = 40 + len(texts), 162 + flat(0).nbytes
    pages = index = b""
    for channel, start in enumerate((first, first + length)):
        numbers = {256: 24, 257: 20, 258: 16, 259: 1, 262: 1, 273: start + 162, 278: 20, 279: length - 162}
        tags = [(code, 4, 1, value) for code, value in numbers.items()] + [
            (270, 2, 600, 240),
            (51123, 2, 16, 840),
        ]
        directory = b"".join(struct.pack("<HHII", *tag) for tag in sorted(tags))
        directory = (
            struct.pack("<H", len(tags)) + directory + struct.pack("<I", 0 if channel else start + length)
        )
        pages += directory.ljust(162, b"\0") + flat(LEVELS[position] + channel).tobytes()
        index += struct.pack("<5I", channel, 0, 0, position, start)
    marks = struct.pack("<9I", first, 54773648, first + 2 * length, 483765892, 0, 99384722, 0, 2355492, 200)
    path.write_bytes(b"II*\0" + marks + texts + pages + struct.pack("<II", 3453623, 2) + index + bytes(200))


@pytest.mark.parametrize("positions", [1, 2])
def test_micro_managers_files_are_one_position_each_with_its_channels(tmp_path, positions):
    paths = [tmp_path / f"a_MMStack_Pos{position}.ome.tif" for position in range(positions)]
    for position, path in enumerate(paths):
        micro_manager(path, position, positions)
    with tifffile.TiffFile(paths[-1]) as tiff:
        assert tiff.series[0].kind == "mmstack"
    image, level = io.read(paths[-1]), LEVELS[positions - 1]
    assert (image.axes, image.channel_names, image.spacing) == ("CYX", ("Cy3", "Cy5"), (1, 1))
    np.testing.assert_array_equal(image.data, [flat(level), flat(level + 1)])


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


def huge_tiff(path):
    with tifffile.TiffWriter(path, bigtiff=True, ome=True) as tiff:
        tiff.write(shape=(32, 8192, 8192), dtype=np.uint16, metadata={"axes": "ZYX"})
        tiff.write(flat(7), metadata={"axes": "YX"})


def huge_fits(path):
    fits = pytest.importorskip("astropy.io.fits")
    header = fits.PrimaryHDU(np.zeros((1, 1), np.int16)).header
    header.update(NAXIS1=1440 * 32, NAXIS2=50_000)
    with path.open("wb") as file:
        file.write(header.tostring().encode())
        file.seek(2 * 1440 * 32 * 50_000, 1)
        file.write(fits.ImageHDU(flat(7).astype(np.int16)).header.tostring().encode())
        file.write(flat(7).astype(">i2").tobytes().ljust(2880, b"\0"))


@pytest.mark.skipif(
    not Path("/proc/self/io").exists(), reason="needs Linux's count of bytes, and sparse files"
)
@pytest.mark.parametrize("make", [huge_tiff, huge_fits])
def test_the_header_or_a_small_series_of_4_gb_costs_no_more_than_itself(tmp_path, make):
    make(path := tmp_path / "huge")
    assert path.stat().st_size > 2**32
    peek(path, 1)  # Importing the libraries reads files too.
    before = bytes_read()
    assert len(peek(path).series) == 2
    assert (io.read(path, series=1).data == 7).all()
    assert bytes_read() - before < 2**21
    path.unlink()


def test_a_plugins_options_win_over_the_flags_for_series_and_volumes(cli, install_plugin):
    install_plugin(
        "unblur-taylor",
        """
        import pydantic, unblur

        class Taylor(unblur.Deconvolver):
            name, interface_version = "taylor", 1
            summary = suits = does_not_suit = reference = "For a test."

            class Options(unblur.Options):
                series: int = pydantic.Field(1, description="Its own.")
                volume: float = pydantic.Field(1, description="Its own.")

            def suitability(self, observation):
                return 1

            def estimate(self, observation, options):
                yield unblur.Step(done=1)
                return unblur.Estimate(image=observation.planes, details=options.model_dump())

        @unblur.hookimpl
        def unblur_deconvolvers():
            return [Taylor()]
        """,
    )
    np.save("a.npy", np.eye(40))
    for named in ((), ("--method", "taylor")):
        run = cli("restore", "a.npy", "--series", 7, "--volume", 0.5, "--json", "--overwrite", *named)
        assert run.code == 0, run.err
        assert json.loads(run.out)["details"] == {"taylor": {"series": 7, "volume": 0.5}}
    ome_tiff("a.ome.tif")
    assert json.loads(cli("restore", "a.ome.tif", "--series", 1, "--json", *QUICK).out)["series"] == 1


def test_compare_takes_the_chosen_series_and_never_replaces_its_input(cli, monkeypatch):
    seen = []

    def no_trials(image, reference, **_):
        seen.append((image.data.max(), reference.max()))
        return ()

    monkeypatch.setattr("unblur._pipeline.comparison.compare", no_trials)
    monkeypatch.setattr("unblur._cli.pictures.draw_comparison", lambda *_: None)
    ome_tiff("a.ome.tif")
    io.write("sharp.png", flat(7))
    assert "--series chooses" in cli("compare", "a.ome.tif", "--reference", "sharp.png").out
    cli("compare", "a.ome.tif", "--series", "2", "--reference", "sharp.png")
    cli("compare", "a.ome.tif", "--series", "well 200", "--reference", "a.ome.tif")
    assert seen == [(100, 7), (300, 7), (200, 200)]
    assert "one series at a time" in cli("compare", "a.ome.tif", "--series", "all").err
    assert "would destroy" in cli("compare", "a.ome.tif", "-o", "a.ome.tif", "--overwrite").err
