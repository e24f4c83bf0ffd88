"""What microscopes save: CZI, ND2, LIF and MRC."""

import os
import pickle
import struct
import sys
from pathlib import Path
from types import MappingProxyType, SimpleNamespace

import mrcfile
import nd2
import numpy as np
import pytest
from pylibCZIrw import czi

from unblur import UnblurError, io

QUICK = ("--method", "wiener", "--psf", "gaussian:1")
STACKS = np.random.default_rng(0).integers(100, 4000, (2, 2, 3, 12, 16), np.uint16)
"""Two positions, each CZYX."""
SPACING = (0.5, 0.2, 0.1)
ZEN_XML = """<ImageDocument><Metadata><Information><Image>
<ObjectiveSettings><ObjectiveRef Id="O:2"/></ObjectiveSettings><Dimensions><Channels>
<Channel Name="DAPI"><EmissionWavelength>460</EmissionWavelength><AcquisitionMode>WideField</AcquisitionMode>
</Channel><Channel Name="GFP"><EmissionWavelength>500</EmissionWavelength><PinholeSizeAiry>2</PinholeSizeAiry>
<AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode></Channel></Channels></Dimensions></Image>
<Instrument><Objectives><Objective Id="O:1"><LensNA>0.3</LensNA></Objective><Objective Id="O:2">
<LensNA>1.22</LensNA><ImmersionRefractiveIndex>1.33</ImmersionRefractiveIndex></Objective></Objectives>
</Instrument></Information></Metadata></ImageDocument>"""
LAS_X_HARDWARE = """<Attachment Name="HardwareSetting"><ATLConfocalSettingDefinition NumericalAperture="1.22"
RefractionIndex="1.33" PinholeAiry="2" EmissionWavelengthForPinholeAiryCalculation="500"><Spectro>
<MultiBand Channel="1" LeftWorld="440" RightWorld="480" DyeName="DAPI"/>
<MultiBand Channel="2" LeftWorld="480" RightWorld="490" DyeName="unused"/>
<MultiBand Channel="3" LeftWorld="490" RightWorld="510" DyeName="GFP"/></Spectro><DetectorList>
<Detector Channel="1" IsActive="1"/><Detector Channel="2" IsActive="0"/><Detector Channel="3" IsActive="1"/>
</DetectorList></ATLConfocalSettingDefinition></Attachment>"""


def save_czi(path):
    with czi.create_czi(str(path)) as file:
        for scene, c, z in np.ndindex(STACKS.shape[:3]):
            file.write(STACKS[scene, c, z, ..., None], (100 * scene, -5), {"C": c, "Z": z}, scene=scene)
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, scale_x=1e-7, scale_y=2e-7, scale_z=5e-7)


def save_lif(path):
    """One image of two tiles. Channels lie between Z and Y, and the stack was taken downwards."""
    pixels = np.ascontiguousarray(STACKS.swapaxes(1, 2), "<u2")
    tile, z, c, y, x = pixels.strides
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" NameOfMeasuredQuantity="" Min="0" '
        f'Max="4095" Unit="" LUTName="Green" IsLUTInverted="0" BytesInc="{n * c}" BitInc="0"/>'
        for n in range(2)
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{code}" NumberOfElements="{count}" Origin="0" '
        f'Length="{step * (count - 1)}" Unit="m" BytesInc="{stride}" BitInc="0"/>'
        for code, count, step, stride in (
            (1, 16, 1e-7, x),
            (2, 12, 2e-7, y),
            (3, 3, -5e-7, z),
            (10, 2, 0, tile),
        )
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children><Element Name="cells">'
        f"<Data><Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions>"
        f"</ImageDescription>{LAS_X_HARDWARE}</Image></Data>"
        f'<Memory Size="{pixels.nbytes}" MemoryBlockID="B"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, pixels.nbytes, 0x2A, 1) + "B".encode("utf-16-le")
    Path(path).write_bytes(header + block + pixels.tobytes())


def save_mrc(path, data=STACKS[0, 0], **header):
    with mrcfile.new(path, data) as file:
        file.voxel_size = (1.1, 2.2, 5.5)
        for name, value in header.items():
            file.header[name] = value


SAVERS = {"a.czi": save_czi, "a.lif": save_lif, "a.mrc": save_mrc}


@pytest.fixture
def nikon(monkeypatch):
    """No library writes ND2, so this stands in for the one that reads it."""

    def channel(name, emission):
        return SimpleNamespace(
            channel=nd2.structures.ChannelMeta(name, 0, None, emissionLambdaNm=emission),
            microscope=nd2.structures.Microscope(
                objectiveNumericalAperture=1.2, modalityFlags=["fluorescence"]
            ),
            volume=SimpleNamespace(axesCalibration=SPACING[::-1], axesCalibrated=(True,) * 3),
        )

    class File:
        sizes = MappingProxyType(dict(zip("PZCYX", STACKS.swapaxes(1, 2).shape, strict=True)))
        dtype, nbytes, experiment = STACKS.dtype, STACKS.nbytes, ()
        attributes = SimpleNamespace(compressionType="lossless", sequenceCount=6)
        metadata = SimpleNamespace(channels=[channel("DAPI", 460), channel("GFP", 500)])

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def read_frame(self, number):
            return STACKS[number // 3, :, number % 3]

    monkeypatch.setattr(nd2, "ND2File", lambda path: File())
    return File


@pytest.mark.parametrize("name", ["a.czi", "a.lif", "a.nd2"])
def test_each_position_is_a_series_and_its_result_keeps_the_calibration(cli, nikon, name):
    SAVERS.get(name, lambda path: Path(path).write_bytes(b"\xda\xce\xbe\n"))(name)
    for position, stack in enumerate(STACKS):
        image = io.read(name, series=position)
        np.testing.assert_array_equal(image.data, stack, strict=True)
        np.testing.assert_array_equal(
            io.read(name, series=position, lazy=True).data[1, 1:, 3:], stack[1, 1:, 3:]
        )
    assert image.is_measurement
    assert "1 more image" in cli("restore", name, *QUICK).out
    written = io.read("a_unblurred.ome.tif")
    assert (written.axes, written.spacing, written.channel_names) == ("CZYX", SPACING, ("DAPI", "GFP"))
    assert written.optics == image.optics


def test_zeisss_optics_are_those_of_the_objective_in_use(tmp_path, monkeypatch):
    save_czi(tmp_path / "a.czi")
    monkeypatch.setattr(czi.CziReader, "raw_metadata", ZEN_XML)  # Its writer cannot state optics.
    assert io.read(tmp_path / "a.czi").optics == {
        "numerical_aperture": 1.22,
        "refractive_index": 1.33,
        "wavelength": [460, 500],
        "pinhole": [None, 1],
        "modality": ["widefield", "confocal"],
    }


def test_leicas_optics_are_those_of_the_detectors_in_use(tmp_path):
    save_lif(tmp_path / "a.lif")
    assert io.read(tmp_path / "a.lif", series="cells M1").optics == {
        "numerical_aperture": 1.22,
        "refractive_index": 1.33,
        "wavelength": [460, 500],
        "pinhole": [1, 1],
        "modality": ["confocal", "confocal"],
    }


def test_an_nd2_with_frames_missing_is_refused(tmp_path, nikon):
    (tmp_path / "a.nd2").write_bytes(b"\xda\xce\xbe\n")
    nikon.attributes.sequenceCount = 5
    with pytest.raises(UnblurError, match="cut short"):
        io.read(tmp_path / "a.nd2")


def test_a_mosaic_is_joined_in_rgb_and_its_gaps_are_missing_pixels(tmp_path):
    tile = np.moveaxis(STACKS[0, 0], 0, -1)
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for corner in ((0, 0), (16, 4)):
            file.write(tile[..., ::-1], corner)
    expected = np.full((16, 32, 3), np.nan, np.float32)
    expected[:12, :16] = expected[4:, 16:] = tile
    np.testing.assert_array_equal(io.read(tmp_path / "a.czi").data, expected, strict=True)


@pytest.mark.parametrize(
    ("header", "axes", "order", "spacing"),
    [
        ({}, "ZYX", (0, 1, 2), (5.5e-4, 2.2e-4, 1.1e-4)),
        ({"mapc": 3, "mapr": 1, "maps": 2}, "ZYX", (2, 0, 1), (5.5e-4, 2.2e-4, 1.1e-4)),
        ({"ispg": 0}, "TYX", (0, 1, 2), (2.2e-4, 1.1e-4)),
        ({"ispg": 0, "nversion": 0, "map": b""}, "QYX", (0, 1, 2), (2.2e-4, 1.1e-4)),
    ],
)
def test_an_mrc_has_the_axes_and_voxel_size_of_its_header(tmp_path, header, axes, order, spacing):
    save_mrc(tmp_path / "a.mrc", **header)
    image = io.read(tmp_path / "a.mrc")
    assert (image.axes, image.spacing) == (axes, spacing)
    np.testing.assert_array_equal(image.data, STACKS[0, 0].transpose(order), strict=True)


def test_imods_bytes_are_unsigned(tmp_path):
    save_mrc(tmp_path / "a.mrc", np.full((4, 4), -56, np.int8))
    assert io.read(tmp_path / "a.mrc").data.max() == -56
    with (tmp_path / "a.mrc").open("r+b") as file:
        file.seek(152)
        file.write(b"IMOD")
    assert io.read(tmp_path / "a.mrc").data.max() == 200


@pytest.mark.parametrize("name", SAVERS)
def test_a_lazy_array_can_be_sent_to_a_worker(tmp_path, name):
    SAVERS[name](tmp_path / name)
    sent = pickle.loads(pickle.dumps(io.read(tmp_path / name, lazy=True).data))
    np.testing.assert_array_equal(sent, io.read(tmp_path / name).data)


@pytest.mark.parametrize(
    ("name", "module"), [("a.czi", "pylibCZIrw"), ("a.lif", "liffile"), ("a.mrc", "mrcfile")]
)
def test_a_file_cut_short_or_an_absent_library_is_told(tmp_path, monkeypatch, name, module):
    SAVERS[name](tmp_path / name)
    os.truncate(tmp_path / name, (tmp_path / name).stat().st_size * 2 // 3)
    with pytest.raises(UnblurError, match="cut short"):
        io.read(tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UnblurError, match=r'pip install "\.\[microscopes\]"'):
        io.read(tmp_path / name)


def test_an_mrc_file_whose_width_spells_a_dicom_tag_is_read(tmp_path):
    volume = np.arange(3 * 8 * 8, dtype=np.float32).reshape(3, 8, 8)
    pytest.importorskip("mrcfile").write(tmp_path / "a.mrc", volume)
    np.testing.assert_array_equal(io.read(tmp_path / "a.mrc").data, volume)
