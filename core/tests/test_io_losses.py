"""Whatever is in the input is in the output, or a note names what is not."""

import json
import struct
import zlib
from pathlib import Path

import numpy as np
import PIL.Image
import PIL.PngImagePlugin
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import unblur
from unblur import io
from unblur.io import _no_data

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
GREY = np.random.default_rng(0).integers(100, 140, (24, 28)).astype(np.uint8)
RGB = np.dstack([GREY, GREY // 2, GREY // 3])
XMP = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    '<rdf:Description rdf:about="" xmp:Label="Café"{}/></rdf:RDF></x:xmpmeta>'
)
IPTC = b"\x1c\x02\x19\x00\x04moss"
PHOTO, GPS = 0x8769, 0x8825


def notes_of(cli, *arguments):
    run = cli("restore", *arguments, "--json", *QUICK)
    assert run.code == 0, run.err
    return " ".join(json.loads(run.out)["notes"])


def segment(mark, body):
    return bytes([0xFF, mark]) + struct.pack(">H", len(body) + 2) + body


def save_with_xmp(path, packet):
    text = PIL.PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", packet, zip=True)
    PIL.Image.fromarray(RGB).save(path, xmp=packet.encode(), pnginfo=text, tiffinfo={700: packet.encode()})


@pytest.mark.parametrize("source", ["jpg", "png", "webp", "tif"])
@pytest.mark.parametrize("target", ["jpg", "png", "webp", "tif"])
def test_xmp_is_kept_less_what_is_false_of_the_result(tmp_path, source, target):
    save_with_xmp(tmp_path / f"a.{source}", XMP.format(' tiff:Orientation="1" hdrgm:Version="1.0"'))
    path = tmp_path / f"b.{target}"
    assert io.write(path, io.read(tmp_path / f"a.{source}"), record={"method": "none"}) == []
    with PIL.Image.open(path) as written:
        assert XMP.format("").partition("</rdf:RDF>")[0].encode() in written.info["xmp"]
    assert (io.read(path).metadata["xmp"], io.read(path).record["method"]) == (
        XMP.format("").encode(),
        "none",
    )


def test_iptc_and_comments_are_kept_or_named(cli):
    resource = b"Photoshop 3.0\0" + b"8BIM\4\4\0\0" + struct.pack(">I", len(IPTC)) + IPTC + b"\0"
    PIL.Image.fromarray(RGB).save("a.jpg", comment="north wall", extra=segment(0xED, resource))
    assert notes_of(cli, "a.jpg", "-o", "b.jpg") == ""
    with PIL.Image.open("b.jpg") as written:
        assert written.info["photoshop"][0x404] == IPTC
        assert ("COM", b"north wall") in written.applist
    assert io.read("b.jpg").record["method"] == "wiener"
    assert "IPTC data or the JPEG's comments" in notes_of(cli, "a.jpg", "-o", "b.png")
    assert "IPTC" not in notes_of(cli, "a.jpg", "-o", "b.tif")
    assert IPTC in Path("b.tif").read_bytes()


@pytest.mark.parametrize(
    ("source", "target"), [("tif", "tif"), ("jpg", "tif"), ("tif", "jpg"), ("tif", "ome.tif")]
)
def test_exif_goes_into_and_out_of_a_tiff(cli, source, target):
    exif = PIL.Image.Exif()
    exif.update(
        {271: "Sténopé".encode(), PHOTO: {0x829D: 5.5, 0x8827: 400}, GPS: {1: "S", 2: (10.0, 20.0, 30.0)}}
    )
    PIL.Image.fromarray(RGB).save(f"a.{source}", exif=exif.tobytes())
    path = Path(f"a.{source}")  # Into a TIFF, Pillow writes question marks for the accents.
    path.write_bytes(path.read_bytes().replace(b"St??nop??", exif[271]))
    assert "EXIF" not in notes_of(cli, f"a.{source}", "-o", f"b.{target}")
    with PIL.Image.open(f"b.{target}") as written:
        found = written.getexif()
        assert found[271].encode("latin-1") == exif[271]
        assert (found.get_ifd(PHOTO), found.get_ifd(GPS)) == (exif[PHOTO], exif[GPS])


def test_a_tiffs_caption_is_kept_beside_the_record(cli):
    tifffile.imwrite("a.tif", GREY, description="north wall", metadata=None)
    assert notes_of(cli, "a.tif", "-o", "b.tif") == ""
    written = io.read("b.tif")
    assert (written.metadata["caption"], written.record["method"]) == ("north wall", "wiener")
    assert "caption" in notes_of(cli, "a.tif", "-o", "b.ome.tif")


def second_picture(name):
    PIL.Image.fromarray(RGB).save(name, "MPO", save_all=True, append_images=[PIL.Image.fromarray(GREY)])


def makers_segment(name):
    PIL.Image.fromarray(RGB).save(name, extra=segment(0xE5, b"thermal"))


def broken_exif(name):
    PIL.Image.fromarray(RGB).save(name, exif=b"Exif\0\0nonsense")


def private_chunk(name):
    PIL.Image.fromarray(RGB).save(name)
    whole, chunk = Path(name).read_bytes(), b"dePt1234"
    Path(name).write_bytes(
        whole[:33] + b"\0\0\0\4" + chunk + struct.pack(">I", zlib.crc32(chunk)) + whole[33:]
    )


def webp_chunk(name):
    PIL.Image.fromarray(RGB).save(name, xmp=XMP.format("").encode())
    body = Path(name).read_bytes()[8:] + b"DPTH\3\0\0\0far\0"
    Path(name).write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)


def appended(name):
    PIL.Image.fromarray(RGB).save(name)
    Path(name).write_bytes(Path(name).read_bytes() + b"a sound clip")


def detector_settings(name):
    ome_with(name, within='<DetectorSettings ID="Detector:0" Gain="2"/>')


def makers_attribute(name):
    ome_with(name, channel='Power="3"')


def animation(name):
    PIL.Image.fromarray(RGB).save(name, save_all=True, append_images=[PIL.Image.fromarray(255 - RGB)])


def private_tag(name):
    tifffile.imwrite(name, GREY, extratags=[(60001, "s", 0, "stage 3")])


def pyramid(name):
    with tifffile.TiffWriter(name) as tiff:
        tiff.write(GREY, subifds=1)
        tiff.write(GREY[::2, ::2], subfiletype=1)


def smaller_page(name):
    with tifffile.TiffWriter(name) as tiff:
        for page in (GREY, GREY[::2, ::2]):
            tiff.write(page, metadata=None)


def annotations(name):
    tifffile.imwrite(name, GREY, ome=True, metadata={"axes": "YX", "CommentAnnotation": "mitotic"})


def overlays(name):
    tifffile.imwrite(name, GREY, imagej=True, metadata={"Overlays": [b"Iout" + bytes(60)]})


def fits_table(name):
    fits = pytest.importorskip("astropy.io.fits")
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.0])])
    fits.HDUList([fits.PrimaryHDU(GREY), table]).writeto(name)


def zarr_labels(name):
    zarr = pytest.importorskip("zarr")
    io.write(name, GREY)
    zarr.open_group(name).create_group("labels")


def contents(name):
    return {path: path.read_bytes() for path in (Path(name), *Path(name).rglob("*")) if path.is_file()}


@pytest.mark.parametrize(
    ("make", "name", "named"),
    [
        (second_picture, "a.jpg", "1 more picture"),
        (makers_segment, "a.jpg", "APP5"),
        (broken_exif, "a.jpg", "EXIF data that cannot be read"),
        (private_chunk, "a.png", "dePt"),
        (webp_chunk, "a.webp", "DPTH"),
        *((appended, name, "after the picture's end") for name in ("a.jpg", "a.png", "a.webp")),
        (detector_settings, "a.ome.tif", "DetectorSettings"),
        (makers_attribute, "a.ome.tif", "Channel.Power"),
        (animation, "a.png", "1 more frame"),
        (animation, "a.webp", "1 more frame"),
        (private_tag, "a.tif", "60001"),
        (pyramid, "a.ome.tif", "1 lower resolution"),
        (smaller_page, "a.tif", "1 more image"),
        (annotations, "a.ome.tif", "CommentAnnotation"),
        (overlays, "a.tif", "overlays"),
        (fits_table, "a.fits", "1 FITS table"),
        (zarr_labels, "a.ome.zarr", "labels"),
    ],
)
def test_what_is_not_read_is_named_and_never_overwritten(cli, make, name, named):
    make(name)
    before = contents(name)
    assert named in notes_of(cli, name, "-o", "b.tif")
    run = cli("restore", name, "-o", name, "--overwrite", *QUICK)
    assert (run.code, named in run.err) == (2, True)
    with pytest.raises(unblur.UnblurError, match="would destroy"):
        io.write(name, io.read(name), overwrite=True)
    assert contents(name) == before


@pytest.mark.parametrize(
    "name", ["a.jpg", "a.png", "a.webp", "a.tif", "a.ome.tif", "a.fits", "a.dcm", "a.ome.zarr"]
)
def test_a_file_that_is_read_whole_may_be_replaced_again_and_again(cli, name):
    io.write(name, GREY, spacing=(2, 2))
    for _ in range(2):
        assert notes_of(cli, name, "-o", name, "--overwrite") == ""


def test_a_store_is_not_replaced_by_an_array_inside_it(cli):
    io.write("a.ome.zarr", GREY)
    run = cli("restore", "a.ome.zarr/0", "-o", "a.ome.zarr", "--overwrite", *QUICK)
    assert (run.code, "holds the input" in run.err) == (2, True)


def test_a_flavours_own_metadata_is_named_when_another_is_written(cli):
    tifffile.imwrite("a.tif", np.stack([GREY] * 2), imagej=True, metadata={"axes": "TYX", "finterval": 3})
    assert notes_of(cli, "a.tif", "-o", "b.tif") == ""
    assert "ImageJ's labels, times" in notes_of(cli, "a.tif", "-o", "b.ome.tif")


@pytest.mark.parametrize(
    ("dtype", "no_data", "flags"),
    [
        ("int16", -32768, ()),
        ("uint8", 0, ()),
        ("float32", -3.4028234663852886e38, ()),
        ("uint16", 65535, ("--max-memory", "1MB")),
    ],
)
def test_a_geotiff_keeps_its_place_and_its_no_data_stays_out_of_the_rest(cli, dtype, no_data, flags):
    pixels = np.full((40, 44), 120, dtype)
    pixels[10:20, :15] = no_data
    place = {33550: (30.0, 30.0, 0.0), 33922: (0.0, 0.0, 0.0, 4e5, 6e6, 0.0)}
    tags = [(code, "d", len(value), value) for code, value in place.items()]
    tifffile.imwrite("a.tif", pixels, extratags=[*tags, (42113, "s", 0, str(no_data))], metadata=None)
    notes_of(cli, "a.tif", "-o", "b.tif", *flags)
    with tifffile.TiffFile("b.tif") as tiff:
        np.testing.assert_allclose(tiff.asarray(), pixels, rtol=1e-4, strict=True)
        assert {code: tiff.pages[0].tags[code].value for code in place} == place
        assert float(tiff.pages[0].tags[42113].value) == no_data
    assert "GeoTIFF's position" in notes_of(cli, "a.tif", "-o", "b.npy")


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    arrays(np.float32, 12, elements=st.floats(-3, 258, width=32) | st.sampled_from([np.nan, 0, 7, 255])),
    st.sampled_from([0, 7, 255]),
    st.sampled_from(["uint8", "int16", "float32"]),
)
def test_only_missing_pixels_are_written_as_no_data(values, no_data, name):
    dtype = np.dtype(name)
    marked = _no_data.marked(values, no_data, dtype, restored=True, has_alpha=False)
    if dtype.kind != "f":
        marked, values = (
            np.rint(one).clip(np.iinfo(dtype).min, np.iinfo(dtype).max) for one in (marked, values)
        )
    np.testing.assert_array_equal(marked == no_data, np.isnan(values))
    assert not (abs(marked - values) > 1).any()


@pytest.mark.parametrize(("photometric", "extra"), [("rgb", 1), ("minisblack", 3)])
def test_bands_are_restored_and_stay_the_samples_of_one_page(cli, photometric, extra):
    bands = np.dstack([RGB, GREY[::-1]])
    tifffile.imwrite("a.tif", bands, photometric=photometric, extrasamples=[0] * extra, metadata=None)
    notes_of(cli, "a.tif", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        (page,) = tiff.pages
        assert (page.photometric.name.lower(), page.extrasamples) == (photometric, (0,) * extra)
        alone = unblur.deconvolve(bands[..., 3], psf="gaussian:1", method="wiener").image
        np.testing.assert_array_equal(page.asarray()[3], alone.round())


def test_a_bayer_mosaic_is_read_but_not_restored(cli):
    fits = pytest.importorskip("astropy.io.fits")
    fits.writeto("a.fits", GREY, fits.Header({"BAYERPAT": "GRBG"}))
    run = cli("restore", "a.fits", *QUICK)
    assert (run.code, "GRBG mosaic" in run.err) == (2, True)
    np.testing.assert_array_equal(io.read("a.fits").data, GREY)


def test_three_fits_planes_are_colour_unless_they_are_named_or_a_psf(cli):
    fits = pytest.importorskip("astropy.io.fits")
    planes = np.moveaxis(RGB, -1, 0)
    fits.writeto("a.fits", planes, fits.Header({"BAYERPAT": "GRBG"}))  # Stacking programs leave the card in.
    notes_of(cli, "a.fits", "-o", "b.png")
    np.testing.assert_allclose(io.read("b.png").data.mean(axis=(0, 1)), RGB.mean(axis=(0, 1)), atol=1)
    notes_of(cli, "a.fits", "-o", "b.tif", "--axes", "TYX")
    assert io.read("b.tif").data.shape == io.read_psf("a.fits").data.shape == planes.shape


@pytest.mark.parametrize(
    ("code", "text"),
    [
        (34682, "[Scan]\r\nPixelWidth=2.5e-009\r\nPixelHeight=2.5e-009\r\n"),
        (34118, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 2.5 nm\r\n"),
    ],
    ids=["FEI", "Zeiss"],
)
def test_an_electron_microscopes_calibration_is_kept(cli, code, text):
    tifffile.imwrite("a.tif", GREY, extratags=[(code, "s", 0, text)], metadata=None)
    assert tifffile.TIFF.TAGS[code] in notes_of(cli, "a.tif", "-o", "b.tif")
    assert io.read("b.tif").spacing == pytest.approx((0.0025, 0.0025))


def test_an_lsm_files_voxel_size_is_read(tmp_path):
    info = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    stated = {"MagicNumber": 0x0400494C, "StructureSize": info.itemsize, "VoxelSizeZ": 2e-6}
    stated |= {
        "DimensionX": 28,
        "DimensionY": 24,
        "DimensionZ": 2,
        "DimensionChannels": 1,
        "DimensionTime": 1,
    }
    for key, value in (stated | {"VoxelSizeY": 3e-7, "VoxelSizeX": 4e-7}).items():
        info[key] = value
    with tifffile.TiffWriter(tmp_path / "a.lsm") as tiff:
        for _ in range(2):
            tiff.write(GREY, extratags=[(34412, "B", info.itemsize, info.tobytes())], metadata=None)
            tiff.write(RGB[:8, :8], subfiletype=1, metadata=None)
    image = io.read(tmp_path / "a.lsm")
    assert (image.axes, image.spacing) == ("ZYX", (2, 0.3, 0.4))
    assert "more image" not in image.metadata["left_out"]


def test_a_folder_run_names_what_it_passes_over(cli):
    Path("in/older").mkdir(parents=True)
    PIL.Image.fromarray(GREY).save("in/scan", "PNG")
    Path("in/list.txt").write_text("scan")
    run = cli("restore", "in", "-o", "out", *QUICK)
    assert (run.code, Path("out/scan.png").exists()) == (0, True)
    assert all(str(Path("in", name)) in run.out for name in ("list.txt", "older"))


def resolution_of(name):
    with PIL.Image.open(name) as written:
        return tuple(map(float, written.info["dpi"]))


@pytest.mark.parametrize("source", ["jpg", "png", "bmp", "tif"])
def test_print_resolution_is_kept_or_named(cli, source):
    PIL.Image.fromarray(GREY).save(f"a.{source}", dpi=(300, 150))
    for name in ("b.jpg", "b.png", "b.bmp", "b.tif", "b.ome.tif"):
        assert "resolution" not in " ".join(io.write(name, io.read(f"a.{source}")))
        assert resolution_of(name) == pytest.approx((300, 150), abs=0.02)
        assert io.read(name).metadata["dpi"] == pytest.approx((300, 150), abs=0.02)
    for name in ("b.webp", "b.npy"):
        assert "print resolution" in " ".join(io.write(name, io.read(f"a.{source}")))
    assert "print resolution" in " ".join(io.write("c.tif", io.read(f"a.{source}"), spacing=(2, 2)))


def test_print_resolution_in_exif_counts_and_turns_with_the_picture(cli):
    exif = PIL.Image.Exif()
    exif.update({274: 6, 282: 100.0, 283: 50.0, 296: 3})
    PIL.Image.fromarray(RGB).save("a.webp", exif=exif.tobytes())
    assert io.write("b.webp", io.read("a.webp")) == io.write("b.tif", io.read("a.webp")) == []
    assert resolution_of("b.tif") == pytest.approx((127, 254))


def test_no_print_resolution_is_made_up(cli):
    exif = PIL.Image.Exif()
    exif[271] = "pinhole"
    PIL.Image.fromarray(RGB).save("a.jpg", exif=exif.tobytes())
    io.write("b.bmp", io.read("a.jpg"))
    assert "dpi" not in io.read("a.jpg").metadata | io.read("b.bmp").metadata


def ome_with(name, channel="", within="", objective="", setting=""):
    xml = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        f'<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.2" {objective}/></Instrument>'
        f'<Image ID="Image:0"><ObjectiveSettings ID="Objective:0" {setting}/>'
        '<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint8" SizeX="28" SizeY="24" SizeZ="1" SizeC="2" '
        f'SizeT="1"><Channel ID="Channel:0"/><Channel ID="Channel:1" {channel}>{within}</Channel>'
        "<TiffData/></Pixels></Image></OME>"
    )
    tifffile.imwrite(name, np.stack([GREY] * 2), description=xml, metadata=None)


@pytest.mark.parametrize(
    ("place", "attribute"),
    [
        ("channel", 'NDFilter="0.5"'),
        ("channel", 'PockelCellSetting="3"'),
        ("channel", 'ContrastMethod="DIC"'),
        ("channel", 'AcquisitionMode="SpinningDiskConfocal"'),
        ("objective", 'WorkingDistance="280.0"'),
        ("setting", 'CorrectionCollar="0.17"'),
    ],
)
def test_ome_settings_are_kept_or_named(cli, place, attribute):
    ome_with("a.ome.tif", **{place: attribute})
    assert io.write("b.ome.tif", io.read("a.ome.tif")) == []
    with tifffile.TiffFile("b.ome.tif") as tiff:
        assert tiff.ome_metadata.count(attribute) == 1
        pytest.importorskip("ome_types").validate_xml(tiff.ome_metadata)
    assert "OME's settings" in " ".join(io.write("b.npy", io.read("a.ome.tif")))


def test_what_only_later_frames_hold_is_named(cli):
    def merged(*names):
        run = cli("restore", *names, "--frames", "--method", "burst", "-o", "d.jpg", "--overwrite")
        assert run.code == 0, run.err
        return run.out

    frame = PIL.Image.fromarray(np.tile(GREY, (2, 2)))
    frame.save("a.jpg")
    frame.save("b.jpg", xmp=XMP.format("").encode())
    frame.save("c.jpg", extra=segment(0xE5, b"thermal"))
    notes = merged("a.jpg", "b.jpg", "c.jpg")
    assert "differ in the XMP data." in notes
    assert "also hold a maker's APP5" in notes
    result = unblur.deconvolve([io.read("a.jpg"), io.read("c.jpg")], method="burst")
    with pytest.raises(unblur.UnblurError, match="would destroy"):
        io.write("c.jpg", result, overwrite=True)
    frame.save("e.jpg", xmp=XMP.format("").encode())
    assert "metadata" not in merged("b.jpg", "e.jpg")


def test_each_frame_has_its_own_no_data_value_and_none_is_a_mosaic():
    flat, holed = np.full((2, 24, 28), 120, np.int16)
    holed[5:9, 5:9] = -999
    first, later = io.Image(data=flat, axes="YX"), io.Image(data=holed, axes="YX", no_data=-999)
    restored = unblur.deconvolve([first, later], axes="TYX", psf="gaussian:1", method="wiener").image
    np.testing.assert_allclose(restored[np.isfinite(restored)], 120, rtol=1e-4)
    with pytest.raises(unblur.UnblurError, match="RGGB mosaic"):
        unblur.deconvolve([first, io.Image(data=flat, axes="YX", metadata={"mosaic": "RGGB"})])
