"""The fundamental solution in plane strain, in the Laplace domain.

It is derived here from the equations of Jabbari and Behnia (2018) in `materials`; the paper prints none.

In the modes q, with a = Vᵀα and λ² = s m, the equations are symmetric:

    μ ∇²u + (M − μ) ∇(∇·u) − Σ a ∇q = −f,    ∇²qⱼ/s − mⱼ qⱼ + aⱼ (a·q/M − ∇·u) = bⱼ

A Fourier transform solves them with g₀ = −ln r/2π, g = K₀(λr)/2π, φ = (g₀ − g)/λ² and h = r²(ln r − 1)/8π:

    a force along l:  uᵢ = δᵢₗ g₀/μ + (1/μ − 1/M) ∂ᵢ∂ₗh + Σ a²/(M² m) ∂ᵢ∂ₗ(h − φ),    q = −(s a/M) ∂ₗφ
    a source of j:    uᵢ = (s aⱼ/M) ∂ᵢφⱼ,    qⱼ = −s gⱼ

Their counterparts on a boundary are the total traction, and the outflow −(∂q/∂n)/s.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy.special import k0, k1

from solvers.compiled import inlined, kernel

FIRST, LAST, STEP = -45.0, 3.6, 0.01  # of ln z, in the table; beyond the last, K₀ is under 1e-16
SERIES_BELOW = 5e-3  # z under which z K₁ − 1 loses its digits, and its series is used


@cache
def bessel_table() -> np.ndarray:
    """Tabulate K₀(z), z K₁(z) and (z K₁ − 1)/z², as SciPy cannot be called from a cached kernel."""
    z = np.exp(np.arange(FIRST, LAST + 5 * STEP, STEP))
    logarithm = np.log(z / 2) + np.euler_gamma
    series = (logarithm - 0.5) / 2 + z**2 * (logarithm - 1.25) / 16
    return np.c_[k0(z), z * k1(z), np.where(z < SERIES_BELOW, series, (z * k1(z) - 1) / z**2)]


@inlined
def _bessel(table: np.ndarray, log_z: float, z2: float) -> tuple[float, float, float]:
    if log_z > LAST:
        return 0.0, 0.0, -1 / z2
    place = max((log_z - FIRST) / STEP, 1.0)
    i = int(place)
    t = place - i
    a, b, c, d = (
        -t * (t - 1) * (t - 2) / 6,
        (t * t - 1) * (t - 2) / 2,
        -t * (t + 1) * (t - 2) / 2,
        t * (t * t - 1) / 6,
    )
    return (
        a * table[i - 1, 0] + b * table[i, 0] + c * table[i + 1, 0] + d * table[i + 2, 0],
        a * table[i - 1, 1] + b * table[i, 1] + c * table[i + 1, 1] + d * table[i + 2, 1],
        a * table[i - 1, 2] + b * table[i, 2] + c * table[i + 1, 2] + d * table[i + 2, 2],
    )


@kernel
def fundamental(
    x: float,
    y: float,
    nx: float,
    ny: float,
    soil: np.ndarray,
    s: float,
    logs: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with 2π times the fundamental solution at (x, y) from the source.

    `soil` is Modes.constants, and `logs` holds ln λ.

    Each row is one source. out[0] gets the fields and out[1] their counterparts across the normal n. out[2]
    gets, for each mode, the flow across n of a field whose divergence is q.
    """
    shear, constrained, r2 = soil[0], soil[1], x * x + y * y
    r, log_r = math.sqrt(r2), 0.5 * math.log(r2)
    e, n = (x / r, y / r), (nx, ny)
    across = e[0] * nx + e[1] * ny
    # The derivatives of a radial function are ∂ᵢ∂ₗ = P₁ δ + P₂ eᵢ eₗ, and P₃ = r dP₂/dr.
    weight, p1, p2, p3, pressure = 1 / shear - 1 / constrained, 0.0, 0.0, 0.0, 0.0
    for j in range(len(logs)):
        a, m = soil[2 + 2 * j] / constrained, soil[3 + 2 * j]
        bessel0, bessel1, first = _bessel(table, logs[j] + log_r, s * m * r2)
        second, share, radial = bessel0 + 2 * first, a * a / m, -s * a * r * first
        weight, p1, p2, p3 = (
            weight + share,
            p1 - share * first,
            p2 + share * second,
            p3 - share * (bessel1 + 2 * second),
        )
        pressure += a * constrained * radial
        out[0, 2 + j, 2 + j], out[1, 2 + j, 2 + j] = -s * bessel0, -bessel1 * across / r
        out[2, 2 + j, 2 + j] = s * r * first * across
        for i in range(2):
            out[0, i, 2 + j], out[0, 2 + j, i] = radial * e[i], -radial * e[i]
            out[1, i, 2 + j] = a * (first * n[i] - second * e[i] * across)
            out[1, 2 + j, i] = 2 * shear * s * a * ((bessel0 + first) * n[i] - second * e[i] * across)
            out[2, i, 2 + j] = a / m * (log_r + bessel0 + logs[j]) * n[i]
    p1, p2 = p1 + weight * (2 * log_r - 1) / 4, p2 + weight / 2
    dilatation = (constrained - 2 * shear) * (2 * p2 + p3 - 1 / shear) / r - pressure
    for k in range(2):
        for i in range(2):
            same, both = 1.0 if i == k else 0.0, e[i] * e[k]
            out[0, k, i] = same * (p1 - log_r / shear) + p2 * both
            turning = same * across + n[k] * e[i]
            bending = p2 * (turning + n[i] * e[k] - 2 * both * across) + p3 * both * across
            out[1, k, i] = dilatation * e[k] * n[i] + (2 * shear * bending - turning) / r
