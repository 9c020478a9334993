"""Ray-casts a simulated LaDAR scan of a street, with its truth.

A scanner on a tall mast stops at a few places along the road and sweeps around. Leaves stop only the
rays that hit them, so crowns are porous, and everything casts a shadow.
"""

import numpy as np
import open3d as o3d

GROUND, VEGETATION, BUILDING, VEHICLE = 1, 2, 3, 4
RANGE_NOISE = 0.012
REFLECTANCE = {GROUND: 0.25, VEGETATION: 0.45, BUILDING: 0.6, VEHICLE: 0.8}
Mesh = o3d.geometry.TriangleMesh


def ground_level(x, y):
    return 0.025 * x + 0.25 * np.sin(x / 7) * np.cos(y / 9) + 0.04 * np.maximum(np.abs(y) - 5, 0) * (1 + np.sin(x / 5))


def mesh_of(vertices, triangles):
    return Mesh(o3d.utility.Vector3dVector(vertices), o3d.utility.Vector3iVector(triangles))


def terrain():
    x, y = np.meshgrid(np.linspace(-32, 32, 129), np.linspace(-19, 19, 77), indexing="ij")
    corner = np.arange(x.size).reshape(x.shape)[:-1, :-1].ravel()
    halves = [corner[:, None] + offsets for offsets in ((0, 77, 1), (1, 77, 78))]
    return mesh_of(np.column_stack([x.ravel(), y.ravel(), ground_level(x, y).ravel()]), np.vstack(halves))


def block(x, y, length, width, bottom, top):
    corner = (x - length / 2, y - width / 2, ground_level(x, y) + bottom)
    return Mesh.create_box(length, width, top - bottom).translate(corner)


def house(x, y, length, width, height):
    eaves = [(dx * length / 2, dy * (width / 2 + 0.3), height) for dx in (-1, 1) for dy in (-1, 1)]
    ridge = [(dx * length / 2, 0, height + 0.4 * width) for dx in (-1, 1)]
    faces = [(0, 2, 5), (0, 5, 4), (1, 3, 5), (1, 5, 4), (0, 1, 4), (2, 3, 5)]
    roof = mesh_of(np.array(eaves + ridge) + np.array([x, y, ground_level(x, y)]), np.array(faces))
    return block(x, y, length, width, -1.5, height) + roof


def tree(x, y, height, radius, random):
    base = np.array([x, y, ground_level(x, y)])
    directions = random.normal(size=(int(350 * radius**2), 3))
    directions *= (random.uniform(0.1, 1, len(directions)) ** (1 / 3) / np.linalg.norm(directions, axis=1))[:, None]
    centres = base + (0, 0, height - radius) + directions * radius * (1, 1, 1.15)
    leaves = (centres[:, None] + random.normal(0, 0.13, (len(centres), 3, 3))).reshape(-1, 3)
    trunk = Mesh.create_cylinder(0.16, height - radius).translate(base + np.array([0, 0, (height - radius) / 2]))
    return trunk + mesh_of(leaves, np.arange(len(leaves)).reshape(-1, 3))


def car(x, y):
    wheels = [block(x + dx, y, 0.6, 1.7, 0, 0.4) for dx in (-1.3, 1.3)]
    return sum(wheels, block(x, y, 4.2, 1.8, 0.3, 0.95) + block(x - 0.2, y, 2.2, 1.6, 0.95, 1.5))


def street(random):
    houses = [
        (-22, 14, 12, 8, 6),
        (-5, 14.5, 14, 8, 9),
        (11, 13.5, 10, 7, 5.5),
        (25, 14, 10, 8, 7.5),
        (20, -15, 12, 6, 3.5),
    ]
    trees = [
        (-27, 7, 7, 2.3),
        (-13.5, 7.5, 8.5, 2.7),
        (4, 7, 6.5, 2.1),
        (18, 7.5, 8, 2.4),
        (-22, -9, 6, 2.4),
        (-9, -11, 7, 2.8),
    ]
    trees += [(5, -9, 5.5, 2), (-16, -14, 2.4, 1.3), (-2, -14, 2.2, 1.2)]
    yield GROUND, terrain()
    yield from ((BUILDING, house(*plan)) for plan in houses)
    yield from ((VEGETATION, tree(*plan, random)) for plan in trees)
    yield from (
        (VEHICLE, car(x, y))
        for x, y in [(-20, 3.4), (-6, 3.5), (0, 3.4), (12, 3.5), (-14, -3.5), (8, -3.4), (23, -3.5)]
    )


def scan(seed=0, rays_per_stop=42_000):
    """Returns the points, their intensities and their true classes."""
    random, world = np.random.default_rng(seed), o3d.t.geometry.RaycastingScene()
    classes = []
    for label, mesh in street(random):
        world.add_triangles(o3d.t.geometry.TriangleMesh.from_legacy(mesh))
        classes.append(label)
    stops = np.array([(x, 0, ground_level(x, 0) + 9) for x in (-25, -15, -5, 5, 15, 25)])
    turn = np.linspace(0, 2 * np.pi * 140, rays_per_stop)
    # A spiral from the horizon's far side down to the scanner's feet, denser where the range is long.
    tilt = np.radians(18 - 103 * np.linspace(0, 1, rays_per_stop) ** 1.5)
    aims = np.column_stack([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
    rays = np.hstack([np.repeat(stops, len(aims), axis=0), np.tile(aims, (len(stops), 1))]).astype(np.float32)
    hits = {name: values.numpy() for name, values in world.cast_rays(o3d.core.Tensor(rays)).items()}
    hit = hits["t_hit"] < 45
    ranges = hits["t_hit"][hit] + random.normal(0, RANGE_NOISE, hit.sum())
    truth = np.array(classes, np.uint8)[hits["geometry_ids"][hit]]
    facing = np.abs((hits["primitive_normals"][hit] * rays[hit, 3:]).sum(axis=1))
    brightness = np.vectorize(REFLECTANCE.get)(truth) * (0.4 + 0.6 * facing) * random.lognormal(0, 0.25, len(truth))
    return (
        rays[hit, :3] + ranges[:, None] * rays[hit, 3:],
        np.clip(4000 * brightness, 0, 65535).astype(np.uint16),
        truth,
    )
