"""Soil with water, and perhaps air, in its pores. Stresses are kPa, and tension is positive.

After Jabbari and Behnia (2018), with the compressibility of both fluids added. For the fluids k:

    σ = (M − 2μ) tr(ε) I + 2μ ε − α·p I,    ∇·σ = 0,    ∂/∂t (α tr ε + C p)ₖ = κₖ ∇²pₖ

where α = (Sr, 1 − Sr), and C holds the fluids' compressibility and the slope of the retention curve.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

UNIT_WEIGHTS = np.array([9.81, 0.0118])  # kN/m³, of water and air
BULK_MODULI = np.array([2.2e6, 101.3])  # kPa; that of air is its absolute pressure
_EXCHANGE = np.array([[1.0, -1], [-1, 1]])


@dataclass(frozen=True, eq=False)
class Soil:
    """The constants of the equations, with a row for each cell and a column for each fluid."""

    shear: np.ndarray  # μ, in kPa
    constrained: np.ndarray  # M, in kPa
    shares: np.ndarray  # α
    mobility: np.ndarray  # κ, in m²/(kPa s)
    own_storage: np.ndarray  # 1/kPa
    exchange: np.ndarray  # 1/kPa: the water that gives way to air as the suction rises

    @classmethod
    def of(
        cls,
        modulus: np.ndarray,
        poisson: np.ndarray,
        porosity: np.ndarray,
        saturation: np.ndarray,
        conductivity: np.ndarray,
        retention: np.ndarray,
    ) -> Soil:
        """Derive the constants from Young's modulus (kPa) and the soil's other usual properties.

        `conductivity` (m/s) has a column for each fluid, and `retention` is −dSr/d(suction) in 1/kPa.
        """
        fluids, shear = conductivity.shape[1], modulus / (2 + 2 * poisson)
        shares = np.c_[saturation, 1 - saturation][:, :fluids]
        return cls(
            shear,
            shear * (2 - 2 * poisson) / (1 - 2 * poisson),
            shares,
            conductivity / UNIT_WEIGHTS[:fluids],
            porosity[:, None] * shares / BULK_MODULI[:fluids],
            porosity * retention * (fluids - 1),
        )

    @property
    def storage(self) -> np.ndarray:
        """The matrix C of each cell (1/kPa)."""
        fluids = self.shares.shape[1]
        exchanged = self.exchange[:, None, None] * _EXCHANGE[:fluids, :fluids]
        return np.asarray(self.own_storage[:, :, None] * np.eye(fluids) + exchanged)

    def scaled(self, stress: float, length: float) -> Soil:
        """Make the same soil in units of a `stress` and a `length`."""
        return Soil(
            self.shear / stress,
            self.constrained / stress,
            self.shares,
            self.mobility * stress / length**2,
            self.own_storage * stress,
            self.exchange * stress,
        )

    def split(self, areas: np.ndarray) -> tuple[Soil, Soil]:
        """Split it into a uniform soil, and each cell's departure from that.

        Departures are taken in logarithms, which halves the error of first order in a soft or a stiff zone.
        """
        mean, departure = {}, {}
        for name, values in vars(self).items():
            linear = name == "shares" or values.min() <= 0
            stretched = values if linear else np.log(values)
            middle = np.average(stretched, 0, areas)[None]
            mean[name] = middle if linear else np.exp(middle)
            departure[name] = (stretched - middle) * (1 if linear else mean[name])
        return Soil(**mean), Soil(**departure)

    def variation(self, areas: np.ndarray) -> dict[str, np.ndarray]:
        """Give the factor by which each cell differs from the mean in stiffness, conductivity and storage."""
        mean = self.split(areas)[0]
        pairs = {
            "stiffness": [np.c_[one.shear, one.constrained] for one in (self, mean)],
            "conductivity": [one.mobility for one in (self, mean)],
            "storage": [_capacity(one).diagonal(0, 1, 2) for one in (self, mean)],
        }
        return {name: np.exp(np.abs(np.log(own / usual)).max(axis=1)) for name, (own, usual) in pairs.items()}


def _capacity(soil: Soil) -> np.ndarray:
    return np.asarray(
        soil.storage + soil.shares[:, :, None] * soil.shares[:, None] / soil.constrained[:, None, None]
    )


@dataclass(frozen=True, eq=False)
class Modes:
    """The mixes of pressures, p = V q, that diffuse on their own: ∇²q = m ∂q/∂t."""

    vectors: np.ndarray  # V
    slowness: np.ndarray  # m: one over the mode's coefficient of consolidation
    constants: np.ndarray  # μ, M, then Vᵀα and m for each mode

    @classmethod
    def of(cls, soil: Soil) -> Modes:
        """Find the modes of a uniform soil."""
        slowness, vectors = eigh(_capacity(soil)[0], np.diag(soil.mobility[0]))
        each = np.c_[vectors.T @ soil.shares[0], slowness].ravel()
        return cls(vectors, slowness, np.r_[soil.shear[0], soil.constrained[0], each])
