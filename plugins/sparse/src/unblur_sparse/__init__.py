"""Blind deblurring of one photo or page, from the sparseness of sharp edges."""

import unblur
from unblur_sparse._method import Sparse

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    """The method of this package."""
    return [Sparse()]
