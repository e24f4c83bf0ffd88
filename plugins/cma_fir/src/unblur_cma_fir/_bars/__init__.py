"""A photo of a bar code: locating it, detecting its modules through the blur, and drawing them."""
