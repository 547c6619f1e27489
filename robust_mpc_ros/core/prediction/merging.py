"""Keeps a zonotope's generators few, so that a long tube costs no more per step than a short one.

Errors of one source at neighbouring times soon point almost the same way. If ``b = α a + β c + r``,
then ``a ξ₁ + b ξ₂ + c ξ₃`` lies within ``(1 + |α|) a ξ₁ + (1 + |β|) c ξ₃`` and a box of ``|r|``.
That holds for any α and β, so the choice of them bears on tightness alone.
"""

from robust_mpc_ros.core.arrays import FloatArray, IntArray
from robust_mpc_ros.core.compiled import inlined, lean

GONE = -1
NEGLIGIBLE = 0.002
"""Times the tolerance: the share of the set's size that any one merge may cost."""


@lean
def merge(
    G: FloatArray,
    sources: IntArray,
    span: tuple[int, int],
    weights: FloatArray,
    tolerance: float,
    box: FloatArray,
    newest: IntArray,
) -> int:
    """Merge the columns in ``span``, which are in the order of time. Returns where they now end.

    A column is given up if that loses under the share ``tolerance`` of it, with the rows scaled
    by ``weights``. ``box`` receives what is left over. ``newest`` is scratch, (sources, 2).
    """
    first, stop = span
    rows = len(box)
    box[:] = 0.0
    newest[:] = GONE
    for c in range(first, stop):
        source, size = sources[c], 0.0
        for i in range(rows):
            size += abs(G[i, c]) * weights[i]
        a, b = newest[source, 0], newest[source, 1]
        if not size > NEGLIGIBLE * tolerance:
            for i in range(rows):
                box[i] += abs(G[i, c])
            sources[c] = GONE
        elif a != GONE and _absorb(G, (a, b, c), weights, tolerance, box):
            sources[b] = GONE
            newest[source, 0], newest[source, 1] = GONE, c
        else:
            newest[source, 0], newest[source, 1] = b, c
    kept = first
    for c in range(first, stop):
        if sources[c] != GONE:
            sources[kept] = sources[c]
            for i in range(rows):
                G[i, kept] = G[i, c]
            kept += 1
    return kept


@inlined
def _absorb(
    G: FloatArray,
    columns: tuple[int, int, int],
    weights: FloatArray,
    tolerance: float,
    box: FloatArray,
) -> bool:
    """Spread the middle column over the other two, if little is lost."""
    a, b, c = columns
    aa = ac = cc = ab = cb = 0.0
    for i in range(len(box)):
        left, middle, right = G[i, a] * weights[i], G[i, b] * weights[i], G[i, c] * weights[i]
        aa, ac, cc = aa + left * left, ac + left * right, cc + right * right
        ab, cb = ab + left * middle, cb + right * middle
    alpha = (ab * cc - cb * ac) / (aa * cc * (1 + 1e-9) - ac * ac)
    alpha = min(max(alpha, 0.0), abs(ab) / aa)
    beta = (cb - alpha * ac) / cc
    size = loss = 0.0
    for i in range(len(box)):
        rest = G[i, b] - alpha * G[i, a] - beta * G[i, c]
        size += weights[i] * abs(G[i, b])
        loss += weights[i] * (abs(rest) + abs(alpha * G[i, a]) + abs(beta * G[i, c]))
        loss += weights[i] * (abs(rest) - abs(G[i, b]))
    if not loss <= tolerance * (size + NEGLIGIBLE):
        return False
    for i in range(len(box)):
        box[i] += abs(G[i, b] - alpha * G[i, a] - beta * G[i, c])
        G[i, a] *= 1 + abs(alpha)
        G[i, c] *= 1 + abs(beta)
    return True
