"""The calls that take a derivative between walls, where it turns sines into cosines and back."""

from snls.kernels.jit.linking import Call
from snls.kernels.operations.convolution import Gather, gather
from snls.kernels.operations.frame import place_of
from snls.solver.compiler.workspace import Workspace


def derivative_calls(workspace: Workspace, axis: int, modes: int, out: int) -> list[Call]:
    """From one component's modes to values, each by its place, through the mirrored torus."""
    bases, planes, slots = workspace.bases, workspace.doubled_field, workspace.slots
    doubled, plane_bytes = place_of(planes), workspace.field_bytes // 2
    outwards, back = [], []
    for offset, plane in zip((0, plane_bytes), planes, strict=True):
        outwards.append(gather(Gather(modes + offset, slots, bases.mirror, place_of(plane))))
        back.append(gather(Gather(place_of(plane), len(plane), bases.own_points, out + offset)))
    product = workspace.summand(doubled, bases.to_fourier_modes(axis))
    return [
        *outwards,
        *workspace.combine(doubled, [product], slots=bases.periodic.modes.slots),
        workspace.transform(bases.periodic.to_points, doubled, doubled),
        *back,
    ]
