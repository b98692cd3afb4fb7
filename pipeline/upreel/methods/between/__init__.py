"""A frame between two others, made along their motion.

    two lumas --> search: a vector for every 8x8 patch, each way --------> candidates: the few distinct motions
              --> overlay: what stands still while the picture moves on         that pass each 16x16 cell at that time
                                                                                          |
    every plane of both frames --> compose: the weighted sum of layers <-- weigh: for each pixel, how well each fits

A layer is one of the two frames, moved by one vector. No pixel has to choose one motion: where none fits, several are
mixed, which blurs and does not tear. Search and overlay are done once for a pair, and the rest for each phase.
`cuts` tells from the search whether anything should be made at all.

Luma is analysed at 8 bits, and may be smaller than the planes by a power of two. `twin` has all of it in NumPy.
"""
