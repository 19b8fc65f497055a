"""A dry, calorically perfect gas."""

from dataclasses import dataclass

from solvers.constants import DRY_GAS_CONSTANT

REFERENCE_PRESSURE = 1e5  # Pa, of potential temperature
GRAVITY = 9.81  # m/s2


@dataclass(frozen=True)
class Gas:
    """The defaults are dry air."""

    gamma: float = 1.4
    gas_constant: float = DRY_GAS_CONSTANT  # J/(kg K)

    @property
    def kappa(self) -> float:
        """R / c_p."""
        return 1 - 1 / self.gamma

    @property
    def heat_capacity(self) -> float:
        """c_p, in J/(kg K)."""
        return self.gas_constant / self.kappa
