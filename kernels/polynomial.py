"""Polynomials unrolled at compile time, so that the loops around them vectorise."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _horner(_context: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate at x the polynomial whose coefficients, lowest power first, are a tuple of floats."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        fma = builder.module.declare_intrinsic(
            "llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3)
        )
        *lower, total = (builder.extract_value(arguments[1], i) for i in range(len(coefficients)))
        for coefficient in reversed(lower):
            total = builder.call(fma, [total, arguments[0], coefficient])
        return total

    return types.float64(types.float64, types.UniTuple(types.float64, len(coefficients))), generate


# A loop over the tuple would stay a loop, and stop its caller from vectorising.
horner: Any = intrinsic(_horner)
