# napari.yaml under the bundle's name: npe2 wants a manifest named after its distribution.
name: unblur
display_name: unblur
visibility: public
categories: [Image Processing, IO]
contributions:
  commands:
    - id: unblur.deconvolve
      title: Deconvolve
      python_name: napari_unblur._deconvolve_widget:DeconvolveWidget
    - id: unblur.compare
      title: Compare
      python_name: napari_unblur._compare_widget:CompareWidget
    - id: unblur.flip
      title: Flip between before and after
      python_name: napari_unblur._before_after:flip
    - id: unblur.read
      title: Open with axes, pixel size, channels and optics
      python_name: napari_unblur._files:reader
    - id: unblur.write_one
      title: Save an image with its metadata
      python_name: napari_unblur._saving:write_one
    - id: unblur.write_several
      title: Save layers as the channels of one file
      python_name: napari_unblur._saving:write_several
    - id: unblur.sample_sparse
      title: Open the example of sparse
      python_name: napari_unblur._samples:sparse
    - id: unblur.sample_burst
      title: Open the example of burst
      python_name: napari_unblur._samples:burst
    - id: unblur.sample_microscope
      title: Open the example of microscope
      python_name: napari_unblur._samples:microscope
    - id: unblur.sample_stars
      title: Open the example of stars
      python_name: napari_unblur._samples:stars
    - id: unblur.sample_cma_fir
      title: Open the example of cma-fir
      python_name: napari_unblur._samples:cma_fir
    - id: unblur.sample_cma_recursive
      title: Open the example of cma-recursive
      python_name: napari_unblur._samples:cma_recursive
    - id: unblur.sample_phase_gradient
      title: Open the example of phase-gradient
      python_name: napari_unblur._samples:phase_gradient
    - id: unblur.sample_super_exponential
      title: Open the example of super-exponential
      python_name: napari_unblur._samples:super_exponential
    - id: unblur.sample_gcd
      title: Open the example of gcd
      python_name: napari_unblur._samples:gcd
    - id: unblur.sample_tv
      title: Open the example of tv
      python_name: napari_unblur._samples:tv
    - id: unblur.sample_richardson_lucy
      title: Open the example of richardson-lucy
      python_name: napari_unblur._samples:richardson_lucy
    - id: unblur.sample_wiener
      title: Open the example of wiener
      python_name: napari_unblur._samples:wiener
  widgets:
    - {command: unblur.deconvolve, display_name: Deconvolve}
    - {command: unblur.compare, display_name: Compare}
  menus:
    napari/layers/filter:
      - command: unblur.deconvolve
      - command: unblur.compare
    napari/layers/visualize:
      - command: unblur.flip
  readers:
    - command: unblur.read
      accepts_directories: true
      filename_patterns:
        ["*.3fr", "*.arw", "*.avif", "*.bmp", "*.btf", "*.cr2", "*.cr3", "*.crw", "*.czi", "*.dcm", "*.dcr",
         "*.dicom", "*.dng", "*.erf", "*.fit", "*.fits", "*.fits.fz", "*.fits.gz", "*.fts", "*.heic",
         "*.heif", "*.hif", "*.iiq", "*.jfif", "*.jpe", "*.jpeg", "*.jpg", "*.kdc", "*.lif", "*.lsm",
         "*.mef", "*.mos", "*.mrc", "*.mrcs", "*.mrw", "*.nd2", "*.nef", "*.npy", "*.nrw", "*.orf", "*.pef",
         "*.png", "*.raf", "*.rw2", "*.rwl", "*.sr2", "*.srf", "*.srw", "*.stk", "*.tif", "*.tiff",
         "*.webp", "*.zarr"]
  writers:
    - command: unblur.write_one
      display_name: image with its metadata
      layer_types: [image]
      filename_extensions:
        [.tif, .tiff, .btf, .ome.tif, .ome.tiff, .ome.btf, .ome.zarr, .zarr, .png, .jpg, .jpeg, .jpe, .jfif,
         .webp, .bmp, .fits, .fit, .fts, .dcm, .dicom, .npy]
    - command: unblur.write_several
      display_name: channels in one OME-TIFF
      layer_types: ["image{2,99}"]
      filename_extensions: [.ome.tif, .ome.tiff, .ome.zarr, .tif, .tiff]
  sample_data:
    - key: sparse
      command: unblur.sample_sparse
      display_name: Shaken photo (sparse)
    - key: burst
      command: unblur.sample_burst
      display_name: Hand-held burst (burst)
    - key: microscope
      command: unblur.sample_microscope
      display_name: Fluorescence stack (microscope)
    - key: stars
      command: unblur.sample_stars
      display_name: Trailed stars (stars)
    - key: cma-fir
      command: unblur.sample_cma_fir
      display_name: Defocused code (cma-fir)
    - key: cma-recursive
      command: unblur.sample_cma_recursive
      display_name: Few grey levels (cma-recursive)
    - key: phase-gradient
      command: unblur.sample_phase_gradient
      display_name: Object on a dark background (phase-gradient)
    - key: super-exponential
      command: unblur.sample_super_exponential
      display_name: Blurred texture (super-exponential)
    - key: gcd
      command: unblur.sample_gcd
      display_name: Two blurs of one scene (gcd)
    - key: tv
      command: unblur.sample_tv
      display_name: Photo with a known PSF (tv)
    - key: richardson-lucy
      command: unblur.sample_richardson_lucy
      display_name: Photon noise with a known PSF (richardson-lucy)
    - key: wiener
      command: unblur.sample_wiener
      display_name: Quick look with a known PSF (wiener)
