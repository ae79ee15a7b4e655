"""What lets a compiled loop run in the processor's vectors."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from binfrac.binaries.compiling import compiled

single = np.float32
# Infinities keep their meaning, since a theta that the prior forbids gets one.
FAST = {"reassoc", "contract", "arcp", "afn", "nsz", "nnan"}
# One body of code rounds alike when freshly compiled and when loaded from the cache. Separate
# functions are optimised again in their caller, and either copy may be the one that runs.
inlined = compiled(fastmath=FAST, error_model="numpy", inline="always")


@intrinsic
def _power_of_two(_context: Any, exponent: Any) -> Any:
    """Return 2 to a whole power in single precision, by writing the exponent's bits."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        biased = builder.add(builder.fptosi(arguments[0], word), word(127))
        return builder.bitcast(builder.shl(biased, word(23)), ir.FloatType())

    return types.float32(types.float32), generate


@inlined
def fast_exp(x: Any) -> Any:
    """Return exp(x) to 1e-5 in single precision. Unlike the library's, it vectorises.

    x is kept above -60, which avoids subnormal numbers.
    """
    twos = max(x, single(-60.0)) * single(1 / math.log(2))
    whole = np.rint(twos)
    r = twos - whole
    # Of the quartics that are 1 at 0, this has the least greatest relative error in 2**r.
    series = single(0.24024099) + r * (single(0.055906428) + r * single(0.009582853))
    return (single(1) + r * (single(0.69312419) + r * series)) * _power_of_two(whole)
