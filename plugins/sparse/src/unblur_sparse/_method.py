"""The method `sparse`."""

import unblur


class Sparse(unblur.Deconvolver):
    name = "sparse"
    summary = "Find the shake or defocus of one photo or page"
    suits = "Photos and pages with edges, blurred alike all over by shake, straight motion or defocus."
    does_not_suit = "Blur that varies across the picture, scenes without edges, and microscope stacks."
    reference = "Xu, Zheng and Jia, CVPR 2013; Levin, Weiss, Durand and Freeman, CVPR 2011"
    interface_version = 1
    takes = unblur.Takes(min_side=32)

    def suitability(self, observation: unblur.Observation) -> float:
        return 0.5

    def estimate(self, observation: unblur.Observation, options: unblur.Options) -> unblur.Steps:
        from unblur_sparse._pyramid import Pyramid
        from unblur_sparse._search import find_psf

        psf = yield from find_psf(Pyramid(observation), observation.psf_size)
        return unblur.Estimate(psf=psf, restorer_options={"psf_error": 0.1})

    def example(self) -> unblur.Example:
        from unblur_sparse._example import shaken_photo

        return shaken_photo()
