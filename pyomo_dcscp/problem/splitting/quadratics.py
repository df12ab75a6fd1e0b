"""x'Qx as a difference of two sums of squares, one connected block of Q at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from pyomo_dcscp.clock import checkpoint
from pyomo_dcscp.expressions.atoms import AFFINE, CONCAVE, CONVEX
from pyomo_dcscp.expressions.layout import Terms
from pyomo_dcscp.expressions.patterns import MAX_DENSE, NULL, equilibrated_spectra
from pyomo_dcscp.linalg.arrays import Floats, Indices, Pattern, add_up, starts_of
from pyomo_dcscp.linalg.fill import MOST_WORK, factorization_work
from pyomo_dcscp.problem.sides import lower_side, side_of, upper_side
from pyomo_dcscp.problem.splitting.squares import Squares

SMALL_BLOCK = 60  # up to this size a block gets the eigenvalue split, the tightest, however sparse it is
DENSE_SHARE = 0.1  # a larger one gets it if this share of its entries is nonzero
DOUBTFUL = 1e-12  # the sign of an eigenvalue below this share of the largest is not known


class Blocks(NamedTuple):
    """Connected blocks of one size, and their terms, in which `form` is the block and i and j count within it."""

    owner: Indices
    variables: Indices
    terms: Terms

    def matrices(self) -> Floats:
        count, size = self.variables.shape
        lower = np.zeros((count, size, size))
        lower[self.terms.form, self.terms.i, self.terms.j] = self.terms.coefficient / 2
        return lower + lower.transpose(0, 2, 1)


def split_quadratics(terms: Terms, n: int) -> Squares:
    """Form k's convex part belongs to its upper side, and its concave part, negated, to its lower."""
    parts = []
    for blocks in _connected_blocks(terms, n):
        count, size = blocks.variables.shape
        checkpoint(count * size)
        if size == 1:
            q = blocks.terms.coefficient
            order = blocks.terms.form
            parts.append(
                Squares.of_diagonal(side_of(blocks.owner[order], q < 0), blocks.variables[order, 0], np.abs(q))
            )
        elif size <= SMALL_BLOCK or (size <= MAX_DENSE and len(blocks.terms.i) >= DENSE_SHARE * count * size**2 / 2):
            values, vectors = _spectra(blocks.matrices())
            parts.append(Squares.of_spectra(upper_side(blocks.owner), blocks.variables, values, vectors))
            parts.append(Squares.of_spectra(lower_side(blocks.owner), blocks.variables, -values, vectors))
        else:
            for block in range(count):
                own = Terms(*(column[blocks.terms.form == block] for column in blocks.terms))
                parts += _split_sparse(int(blocks.owner[block]), blocks.variables[block], own)
    return Squares.joined(parts)


def quadratic_curvature(quadratic: dict[tuple[int, int], float]) -> int:
    if all(i == j for i, j in quadratic):
        return CONVEX * all(q > 0 for q in quadratic.values()) + CONCAVE * all(q < 0 for q in quadratic.values())
    if not all((i, i) in quadratic for pair in quadratic for i in pair):
        return 0
    i, j = np.array(list(quadratic)).T
    owners = split_quadratics(Terms(0 * i, i, j, np.array(list(quadratic.values()))), i.max() + 1).owner
    return AFFINE - CONCAVE * (0 in owners) - CONVEX * (1 in owners)


def _spectra(matrices: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues, which give the tightest split, unless units could have hidden the sign of a small one."""
    values, vectors = np.linalg.eigh(matrices)
    values[np.abs(values) < DOUBTFUL * np.abs(values).max(axis=1, keepdims=True)] = 0
    is_plainly_indefinite = (values[:, 0] < 0) & (values[:, -1] > 0)
    if (doubtful := ~is_plainly_indefinite & ~values.all(axis=1)).any():
        values[doubtful], vectors[doubtful] = equilibrated_spectra(matrices[doubtful])
    return values, vectors


def _connected_blocks(terms: Terms, n: int) -> Iterator[Blocks]:
    if not len(terms.i):
        return
    # A vertex is one variable of one form.
    keys, ends = np.unique(np.concatenate([terms.form * n + terms.i, terms.form * n + terms.j]), return_inverse=True)
    edges = Pattern(ends[: len(terms.i)], ends[len(terms.i) :], len(keys))
    coefficient = edges.collect(terms.coefficient)
    pointers = np.searchsorted(edges.rows, np.arange(len(keys) + 1))
    graph = sparse.csr_array((np.ones(len(coefficient)), edges.columns, pointers), shape=(len(keys), len(keys)))
    _, block = connected_components(graph, directed=False)
    sizes = np.bincount(block)
    order = np.argsort(block, kind="stable")
    place = np.empty(len(keys), dtype=np.intp)
    place[order] = np.arange(len(keys)) - np.repeat(starts_of(sizes), sizes)
    for size in np.unique(sizes):
        chosen = sizes == size
        owner, variables = np.divmod(keys[order[chosen[block[order]]]].reshape(-1, size), n)
        own = chosen[block[edges.rows]] & (coefficient != 0)
        a, b = edges.rows[own], edges.columns[own]
        yield Blocks(
            owner[:, 0], variables, Terms((np.cumsum(chosen) - 1)[block[a]], place[a], place[b], coefficient[own])
        )


def _split_sparse(form: int, variables: Indices, terms: Terms) -> list[Squares]:
    """A semidefinite block is factored whole. Else xy = ((x + y)^2 - (x - y)^2) / 4, in scaled variables."""
    _, i, j, q = terms
    for owner, sign in ((upper_side(form), 1.0), (lower_side(form), -1.0)):
        if (factor := _sparse_factor(len(variables), i, j, sign * q)) is not None:
            hessian = np.full(len(i), owner), variables[i], variables[j], sign * q * (1 + (i == j))
            return [Squares(np.full(factor.shape[0], owner), factor.row, variables[factor.col], factor.data, *hessian)]
    square = i == j
    parts = [Squares.of_diagonal(upper_side(form) + (q[square] < 0), variables[i[square]], np.abs(q[square]))]
    columns, q = variables[np.column_stack([i[~square], j[~square]])].ravel(), q[~square]
    for owner, sign in ((upper_side(form), 1.0), (lower_side(form), -1.0)):
        values = np.column_stack([np.ones(len(q)), sign * np.sign(q)]) * np.sqrt(np.abs(q) / 4)[:, None]
        parts.append(Squares.of_rows(np.full(len(q), owner), np.full(len(q), 2), columns, values.ravel()))
    return parts


def _dominant_factor(size: int, i: Indices, j: Indices, q: Floats) -> sparse.coo_array | None:
    """q x y = |q|/2 ((x +- y)^2 - x^2 - y^2), if the diagonal can spare those last squares."""
    off = i != j
    spare = add_up(i, q * ~off, size) - add_up(np.append(i[off], j[off]), np.tile(np.abs(q[off]) / 2, 2), size)
    if (spare < 0).any():
        return None
    count, root = int(off.sum()), np.sqrt(np.abs(q[off]) / 2)
    rows = np.concatenate([np.arange(count), np.arange(count), count + np.arange(size)])
    columns = np.concatenate([i[off], j[off], np.arange(size)])
    factor = sparse.coo_array((np.concatenate([root, np.sign(q[off]) * root, np.sqrt(spare)]), (rows, columns)))
    factor.row, factor.col = rows, columns
    return factor


def _sparse_factor(size: int, i: Indices, j: Indices, q: Floats) -> sparse.coo_array | None:
    """S with S'S = Q, from an LDL' factorization, if Q is positive semidefinite."""
    if (q[i == j] > 0).sum() < size:
        return None
    if (dominant := _dominant_factor(size, i, j, q)) is not None:
        return dominant
    if factorization_work(size, i, j, MOST_WORK) > MOST_WORK:
        return None
    half = sparse.coo_array((q / 2, (i, j)), shape=(size, size))
    matrix = half + half.T
    matrix = (matrix + sparse.diags_array(100 * NULL * matrix.diagonal())).tocsc()
    try:
        lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    pivots = lu.U.diagonal()
    if (pivots <= 0).any() or (lu.perm_r != lu.perm_c).any():
        return None
    factor = sparse.coo_array((sparse.diags_array(pivots**-0.5) @ lu.U).tocsc()[:, lu.perm_c])
    factor.row, factor.col = factor.row.astype(np.intp), factor.col.astype(np.intp)
    return factor
