import numpy as np
from scipy import ndimage
from unblur.numerics import fourier
A=dict(core=0.003,near=0,dil=3,keep=0)
def weigh_pixels(samples,valid,saturation,psf):
    trust=None if valid is None else valid.astype(np.float32)
    clipped=(samples>=saturation).any(axis=0)
    if not clipped.any() or A['core']==1: return trust,0
    m=ndimage.maximum_filter(clipped,A['dil']).astype(np.float32)
    fl=np.flip(psf); src=np.clip(fourier.convolve(m,fl),0,1)
    reach=np.clip(fourier.convolve(src**2,psf),0,1)
    t=1/(1+m/A['core']+A['near']*reach)
    return (t if trust is None else t*trust),A['keep']*np.clip(ndimage.gaussian_filter(m,2)*2,0,1)
