"""An independent solution of `cosine_bubble_3d`, for its `expect` block: axisymmetric_bubble.py [SPACING_IN_M]

The anelastic equations about the bubble's axis, as vorticity and stream function, by central differences. The box
becomes a cylinder of the same volume. Nothing here is shared with the solver.
"""

import sys

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

GRAVITY, THETA, GAS, HEAT_CAPACITY, PRESSURE = 9.81, 300.0, 287.058, 1004.7, 1e5
VISCOSITY, PRANDTL = 0.4, 0.71
HEIGHT, RADIUS = 1000.0, 1000 / np.sqrt(np.pi)


def density_at(z):
    exner = 1 - GRAVITY * z / (HEAT_CAPACITY * THETA)
    return PRESSURE / (GAS * THETA) * exner ** (HEAT_CAPACITY / GAS - 1)


class Cylinder:
    """The state is theta' and vorticity / (r * density), at the centres of square cells."""

    def __init__(self, spacing):
        self.h = h = spacing
        r, z = (h * (np.arange(round(length / h)) + 0.5) for length in (RADIUS, HEIGHT))
        self.r, self.z, self.density = r[:, None], z, density_at(z)
        # With psi = r^2 f, the operator has no singularity on the axis: f'' + 3 f' / r.
        radial = sparse.diags(
            [(1 - 1.5 * h / r)[1:], np.full(len(r), -2.0), (1 + 1.5 * h / r)[:-1]], [-1, 0, 1]
        ).tolil()
        radial[0, 0] += 1 - 1.5 * h / r[0]
        radial[-1, -1] -= 1 + 1.5 * h / r[-1]
        below, above = self.density / density_at(z - h / 2), self.density / density_at(z + h / 2)
        vertical = sparse.diags([below[1:], -below - above, above[:-1]], [-1, 0, 1]).tolil()
        vertical[0, 0] -= below[0]
        vertical[-1, -1] -= above[-1]
        self.stream = splu(sparse.csc_matrix(sparse.kronsum(vertical, radial) / h**2))

    def derivatives(self, field, on_walls):
        """Along r and z, then the second along each. `on_walls` is -1 for a field that vanishes there."""
        padded = np.pad(field, 2, mode="symmetric")
        padded[-2:] *= on_walls
        padded[:, [0, 1, -2, -1]] *= on_walls
        shifts = [[np.roll(padded, -step, axis)[2:-2, 2:-2] for step in range(-2, 3)] for axis in (0, 1)]
        first = [(a - 8 * b + 8 * d - e) / (12 * self.h) for a, b, _, d, e in shifts]
        return *first, *((b - 2 * c + d) / self.h**2 for _, b, c, d, _ in shifts)

    def velocity(self, vorticity):
        f = self.stream.solve(-(self.density**2 * vorticity).ravel()).reshape(vorticity.shape)
        along_r, along_z, *_ = self.derivatives(f, -1)
        return -self.r * along_z / self.density, (2 * f + self.r * along_r) / self.density

    def rate(self, state):
        u, w = self.velocity(state[1])
        tr, tz, trr, tzz = self.derivatives(state[0], 1)
        vr, vz, vrr, vzz = self.derivatives(state[1], -1)
        heating = VISCOSITY / PRANDTL * (trr + tr / self.r + tzz)
        torque = VISCOSITY * (vrr + 3 * vr / self.r + vzz) - GRAVITY / THETA * tr / self.r
        return np.stack([heating / self.density - u * tr - w * tz, torque / self.density - u * vr - w * vz])


def rise(spacing, times=(100, 200, 300, 400)):
    """Yields the time, the cylinder and its state."""
    cylinder = Cylinder(spacing)
    distance = np.hypot(cylinder.r, cylinder.z - 350) / 250
    state = np.stack([0.25 * (1 + np.cos(np.pi * np.minimum(distance, 1))), 0 * distance])
    for start, end in zip((0, *times), times, strict=False):
        steps = round((end - start) * 5 / spacing)
        for _ in range(steps):
            stage = state
            for share in (1 / 3, 1 / 2, 1):
                stage = state + share * (end - start) / steps * cylinder.rate(stage)
            state = stage
        yield end, cylinder, state


if __name__ == "__main__":
    for time, cylinder, (theta, vorticity) in rise(float(sys.argv[1]) if sys.argv[1:] else 4.0):
        height = (cylinder.r * cylinder.z * theta).sum() / (cylinder.r * theta).sum()
        print(f"{time} s: height {height:.1f} m, greatest w {cylinder.velocity(vorticity)[1].max():.3f} m/s")
