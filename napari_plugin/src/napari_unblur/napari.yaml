name: napari-unblur
display_name: unblur
visibility: public
categories: [Image Processing, IO]
contributions:
  commands:
    - id: napari-unblur.deconvolve
      title: Deconvolve
      python_name: napari_unblur._deconvolve_widget:DeconvolveWidget
    - id: napari-unblur.compare
      title: Compare
      python_name: napari_unblur._compare_widget:CompareWidget
    - id: napari-unblur.flip
      title: Flip between before and after
      python_name: napari_unblur._before_after:flip
    - id: napari-unblur.read
      title: Open with axes, pixel size, channels and optics
      python_name: napari_unblur._files:reader
    - id: napari-unblur.write_one
      title: Save an image with its metadata
      python_name: napari_unblur._saving:write_one
    - id: napari-unblur.write_several
      title: Save layers as the channels of one file
      python_name: napari_unblur._saving:write_several
    - id: napari-unblur.sample_sparse
      title: Open the example of sparse
      python_name: napari_unblur._samples:sparse
    - id: napari-unblur.sample_burst
      title: Open the example of burst
      python_name: napari_unblur._samples:burst
    - id: napari-unblur.sample_microscope
      title: Open the example of microscope
      python_name: napari_unblur._samples:microscope
    - id: napari-unblur.sample_stars
      title: Open the example of stars
      python_name: napari_unblur._samples:stars
    - id: napari-unblur.sample_cma_fir
      title: Open the example of cma-fir
      python_name: napari_unblur._samples:cma_fir
    - id: napari-unblur.sample_cma_recursive
      title: Open the example of cma-recursive
      python_name: napari_unblur._samples:cma_recursive
    - id: napari-unblur.sample_phase_gradient
      title: Open the example of phase-gradient
      python_name: napari_unblur._samples:phase_gradient
    - id: napari-unblur.sample_super_exponential
      title: Open the example of super-exponential
      python_name: napari_unblur._samples:super_exponential
    - id: napari-unblur.sample_gcd
      title: Open the example of gcd
      python_name: napari_unblur._samples:gcd
    - id: napari-unblur.sample_tv
      title: Open the example of tv
      python_name: napari_unblur._samples:tv
    - id: napari-unblur.sample_richardson_lucy
      title: Open the example of richardson-lucy
      python_name: napari_unblur._samples:richardson_lucy
    - id: napari-unblur.sample_wiener
      title: Open the example of wiener
      python_name: napari_unblur._samples:wiener
  widgets:
    - {command: napari-unblur.deconvolve, display_name: Deconvolve}
    - {command: napari-unblur.compare, display_name: Compare}
  menus:
    napari/layers/filter:
      - command: napari-unblur.deconvolve
      - command: napari-unblur.compare
    napari/layers/visualize:
      - command: napari-unblur.flip
  readers:
    - command: napari-unblur.read
      accepts_directories: true
      filename_patterns:
        ["*.3fr", "*.arw", "*.avif", "*.bmp", "*.btf", "*.cr2", "*.cr3", "*.crw", "*.czi", "*.dcm", "*.dcr",
         "*.dicom", "*.dng", "*.erf", "*.fit", "*.fits", "*.fits.fz", "*.fits.gz", "*.fts", "*.heic",
         "*.heif", "*.hif", "*.iiq", "*.jfif", "*.jpe", "*.jpeg", "*.jpg", "*.kdc", "*.lif", "*.lsm",
         "*.mef", "*.mos", "*.mrc", "*.mrcs", "*.mrw", "*.nd2", "*.nef", "*.npy", "*.nrw", "*.orf", "*.pef",
         "*.png", "*.raf", "*.rw2", "*.rwl", "*.sr2", "*.srf", "*.srw", "*.stk", "*.tif", "*.tiff",
         "*.webp", "*.zarr"]
  writers:
    - command: napari-unblur.write_one
      display_name: image with its metadata
      layer_types: [image]
      filename_extensions:
        [.tif, .tiff, .btf, .ome.tif, .ome.tiff, .ome.btf, .ome.zarr, .zarr, .png, .jpg, .jpeg, .jpe, .jfif,
         .webp, .bmp, .fits, .fit, .fts, .dcm, .dicom, .npy]
    - command: napari-unblur.write_several
      display_name: channels in one OME-TIFF
      layer_types: ["image{2,99}"]
      filename_extensions: [.ome.tif, .ome.tiff, .ome.zarr, .tif, .tiff]
  sample_data:
    - key: sparse
      command: napari-unblur.sample_sparse
      display_name: Shaken photo (sparse)
    - key: burst
      command: napari-unblur.sample_burst
      display_name: Hand-held burst (burst)
    - key: microscope
      command: napari-unblur.sample_microscope
      display_name: Fluorescence stack (microscope)
    - key: stars
      command: napari-unblur.sample_stars
      display_name: Trailed stars (stars)
    - key: cma-fir
      command: napari-unblur.sample_cma_fir
      display_name: Defocused code (cma-fir)
    - key: cma-recursive
      command: napari-unblur.sample_cma_recursive
      display_name: Few grey levels (cma-recursive)
    - key: phase-gradient
      command: napari-unblur.sample_phase_gradient
      display_name: Object on a dark background (phase-gradient)
    - key: super-exponential
      command: napari-unblur.sample_super_exponential
      display_name: Blurred texture (super-exponential)
    - key: gcd
      command: napari-unblur.sample_gcd
      display_name: Two blurs of one scene (gcd)
    - key: tv
      command: napari-unblur.sample_tv
      display_name: Photo with a known PSF (tv)
    - key: richardson-lucy
      command: napari-unblur.sample_richardson_lucy
      display_name: Photon noise with a known PSF (richardson-lucy)
    - key: wiener
      command: napari-unblur.sample_wiener
      display_name: Quick look with a known PSF (wiener)
