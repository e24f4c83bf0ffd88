"""TIFF in its encodings, ImageJ's and OME's."""

import numpy as np
import PIL.Image
import pytest
import tifffile

from unblur import io

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
OPTICS = {
    "numerical_aperture": 1.4,
    "refractive_index": 1.515,
    "wavelength": [460.0, 525.0],
    "modality": ["widefield", "confocal"],
}
OME_XML = """<?xml version="1.0" encoding="UTF-8"?>
<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
<Instrument ID="Instrument:0">
 <Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>
 <Objective ID="Objective:1" LensNA="1.4" Immersion="Oil"/>
</Instrument>
<Image ID="Image:0" Name="cells"><ObjectiveSettings ID="Objective:1"/>
<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16"
 SizeX="37" SizeY="30" SizeZ="10" SizeC="2" SizeT="1"
 PhysicalSizeX="110" PhysicalSizeXUnit="nm" PhysicalSizeY="0.12" PhysicalSizeZ="0.3">
 <Channel ID="Channel:0:0" Name="DAPI" EmissionWavelength="460" AcquisitionMode="WideField"/>
 <Channel ID="Channel:0:1" Name="α-tubulin &amp; GFP" EmissionWavelength="0.525" EmissionWavelengthUnit="µm"
  AcquisitionMode="SpinningDiskConfocal"/>
 <TiffData PlaneCount="20"/>
</Pixels></Image></OME>"""  # noqa: RUF001


def noise(*shape, top=256, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, top, shape).astype(dtype)


def encodings():
    """For each name: what to store, tifffile's settings, and the pixels that they stand for."""
    grey, rgb, bits = noise(40, 50), noise(40, 50, 3), noise(40, 50, top=2, dtype=bool)
    deep, twelve = (noise(40, 50, top=top, dtype=np.uint16) for top in (2**16, 2**12))
    palette = noise(256, 3)
    planar = {"photometric": "rgb", "planarconfig": "separate"}
    inks = np.dstack([255 - rgb, 0 * grey])
    return {
        "lzw": (rgb, {"compression": "lzw", "predictor": True, "rowsperstrip": 7}, rgb),
        "deflate": (deep, {"compression": "deflate"}, deep),
        "packbits": (grey, {"compression": "packbits"}, grey),
        "tiled": (rgb, {"tile": (16, 16)}, rgb),
        "planar": (np.moveaxis(rgb, -1, 0), planar, rgb),
        "planar-tiled": (np.moveaxis(rgb, -1, 0), {**planar, "tile": (16, 32), "compression": "zstd"}, rgb),
        "palette": (grey, {"colormap": palette.T.astype(np.uint16) * 257}, palette[grey]),
        "1-bit": (bits, {"photometric": "minisblack"}, bits * np.uint8(255)),
        "1-bit-white-is-zero": (bits, {"photometric": "miniswhite"}, ~bits * np.uint8(255)),
        "12-bit": (twelve, {"bitspersample": 12}, twelve),
        "white-is-zero": (deep, {"photometric": "miniswhite"}, 65535 - deep),
        "big-endian": (deep, {"byteorder": ">"}, deep),
        "bigtiff-float": (deep / np.float32(7), {"bigtiff": True}, deep / np.float32(7)),
        "cmyk": (inks, {"photometric": "separated"}, rgb),
        "turned": (grey, {"extratags": [(274, "H", 1, 6)]}, np.rot90(grey, -1)),
    }


@pytest.mark.parametrize("name", encodings())
@pytest.mark.parametrize("lazy", [False, True])
def test_tiff_in_any_encoding_gives_the_pixels_of_a_plain_file(tmp_path, name, lazy):
    stored, settings, expected = encodings()[name]
    tifffile.imwrite(tmp_path / "a.tif", stored, metadata=None, **settings)
    image = io.read(tmp_path / "a.tif", lazy=lazy)
    assert image.axes == "YXS"[: expected.ndim]
    np.testing.assert_array_equal(np.asarray(image.data), expected, strict=True)
    np.testing.assert_array_equal(image.data[13:35, 17:33], expected[13:35, 17:33])


@pytest.mark.parametrize("name", encodings())
def test_tiff_in_any_encoding_is_restored_as_a_plain_file_is(cli, name):
    stored, settings, plain = encodings()[name]
    tifffile.imwrite("a.tif", stored, metadata=None, **settings)
    tifffile.imwrite("plain.tif", plain, metadata=None)
    assert cli("restore", "a.tif", "plain.tif", "-o", "out", *QUICK).code == 0
    np.testing.assert_array_equal(tifffile.imread("out/a.tif"), tifffile.imread("out/plain.tif"), strict=True)


@pytest.mark.parametrize("order", [1, -1])
def test_a_thumbnail_page_is_passed_over(tmp_path, order):
    image = noise(40, 50)
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for page, reduced in [(image, 0), (image[::4, ::4], 1)][::order]:
            tiff.write(page, subfiletype=reduced, metadata=None)
    read = io.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(read.data, image)
    assert io.write(tmp_path / "b.tif", read) == []


def test_a_second_image_that_is_left_out_is_noted(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        tiff.write(noise(40, 50))
        tiff.write(noise(38, 50))
    assert "1 more image" in io.write(tmp_path / "b.tif", io.read(tmp_path / "a.tif"))[0]


def test_a_stack_saved_plane_by_plane_is_one_stack(tmp_path):
    stack = noise(5, 20, 30)
    for plane in stack:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    image = io.read(tmp_path / "a.tif")
    assert image.axes == "QYX"
    np.testing.assert_array_equal(image.data, stack)


def test_pages_of_unknown_meaning_need_axes_which_are_then_written(cli):
    tifffile.imwrite("a.tif", noise(5, 20, 30), metadata=None)
    refused = cli("restore", "a.tif", *QUICK)
    assert refused.code == 2
    assert "--axes" in refused.err
    assert cli("restore", "a.tif", "-o", "b.tif", "--axes", "TYX", *QUICK).code == 0
    assert io.read("b.tif").axes == "TYX"


def test_print_resolution_is_kept_but_is_no_pixel_size(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(20, 30), resolution=(300, 300), resolutionunit="inch")
    image = io.read(tmp_path / "a.tif")
    assert image.spacing is None
    io.write(tmp_path / "b.tif", image)
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert tiff.pages.first.resolution == (300, 300)


@pytest.mark.parametrize("flags", [(), ("--float",), ("--max-memory", "1MB")])
def test_imagej_hyperstack_is_read_and_written_back(cli, flags):
    stack = noise(2, 10, 2, 30, 37, dtype=np.uint16)
    stated = {
        "axes": "TZCYX",
        "spacing": 0.3,
        "unit": "um",
        "finterval": 2.5,
        "Labels": ["red", "green"] * 20,
    }
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(10, 8), metadata=stated)
    assert cli("restore", "a.tif", "-o", "b.tif", *QUICK, *flags).code == 0
    for image in map(io.read, ("a.tif", "b.tif")):
        assert (image.axes, image.spacing) == ("TZCYX", (0.3, 0.125, 0.1))
        assert image.channel_names == ("red", "green")
    with tifffile.TiffFile("b.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].shape, tiff.is_bigtiff) == ("imagej", stack.shape, False)
        assert (tiff.imagej_metadata["spacing"], tiff.imagej_metadata["finterval"]) == (0.3, 2.5)
        assert tiff.pages.first.resolution == (10, 8)


def test_imagej_keeps_its_origin_and_the_calibration_of_its_values(tmp_path):
    stated = {"xorigin": 12.5, "cf": 0, "c0": -32768.0, "c1": 1.0, "vunit": "Gray Value"}
    tifffile.imwrite(tmp_path / "a.tif", noise(20, 30, dtype=np.uint16), imagej=True, metadata=stated)
    io.write(tmp_path / "b.tif", io.read(tmp_path / "a.tif"))
    with tifffile.TiffFile(tmp_path / "b.tif") as tiff:
        assert stated.items() <= tiff.imagej_metadata.items()


@pytest.mark.parametrize("lazy", [False, True])
def test_jpeg_in_a_tiff_is_read_as_rgb(tmp_path, lazy):
    orange = np.full((40, 50, 3), (240, 130, 20), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", orange, compression="jpeg", tile=(32, 32))
    np.testing.assert_allclose(
        io.read(tmp_path / "a.tif", lazy=lazy).data[:32, :32], orange[:32, :32], atol=3
    )


def test_imagej_look_up_table_does_not_change_the_values(tmp_path):
    values = noise(20, 30)
    tifffile.imwrite(tmp_path / "a.tif", values, imagej=True, colormap=noise(3, 256, dtype=np.uint16) * 257)
    np.testing.assert_array_equal(io.read(tmp_path / "a.tif").data, values)


@pytest.mark.parametrize("output", ["b.ome.tif", "b.tif", "b.ome.zarr"])
@pytest.mark.parametrize("flags", [(), ("--max-memory", "1MB")])
def test_ome_tiff_is_read_and_written_back(cli, output, flags):
    stack = noise(2, 10, 30, 37, dtype=np.uint16)
    tifffile.imwrite("a.ome.tif", stack, description=OME_XML.encode(), metadata=None)
    assert cli("restore", "a.ome.tif", "-o", output, *QUICK, *flags).code == 0
    for image in map(io.read, ("a.ome.tif", output)):
        assert (image.axes, image.data.shape, image.spacing) == ("CZYX", stack.shape, (0.3, 0.12, 0.11))
        assert image.channel_names == ("DAPI", "\N{GREEK SMALL LETTER ALPHA}-tubulin & GFP")
        assert image.optics == OPTICS
    if output.endswith(".tif"):
        with tifffile.TiffFile(output) as tiff:
            stated = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
        assert (stated["Name"], stated["Pixels"]["PhysicalSizeX"]) == ("cells", 0.11)


def test_the_pixel_sizes_of_image_and_psf_are_used(cli):
    for name, pixels, size in (
        ("a.ome.tif", noise(40, 50), 0.2),
        ("psf.ome.tif", np.ones((9, 9), "f4"), 0.1),
    ):
        tifffile.imwrite(name, pixels, metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    run = cli("restore", "a.ome.tif", "--psf", "psf.ome.tif", "--method", "wiener")
    assert "resampled" in run.out


def test_public_examples_agree_with_pillow_and_with_each_other(data_folder):
    folder = data_folder / "formats"
    for name in ("capitol", "shapes_lzw", "shapes_lzw_palette", "shapes_lzw_planar", "shapes_multi_size"):
        with PIL.Image.open(folder / f"{name}.tif") as picture:
            expected = picture.convert("L" if picture.mode == "1" else "RGB")
        np.testing.assert_array_equal(io.read(folder / f"{name}.tif").data, expected, name)
    deep, plain = (io.read(folder / f"shapes_lzw{bits}.tif").data for bits in ("_12bps", ""))
    np.testing.assert_allclose(deep / 4095 * 255, plain, atol=1)


def test_print_resolution_is_named_where_imagej_would_take_it_for_a_pixel_size(tmp_path):
    image = io.Image(data=np.zeros((2, 4, 4), np.uint8), axes="TYX", metadata={"dpi": (300, 300)})
    assert io.write(tmp_path / "a.tif", image) == ["This TIFF file does not keep the print resolution."]
    assert io.read(tmp_path / "a.tif").spacing is None
