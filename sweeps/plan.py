"""The stages of a run, and the blocks of each. Every chunk of the cube belongs to exactly one block."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freightcube.kernels.batching import double_precision
from freightcube.sweeps.cells import Cells, Coded
from freightcube.sweeps.declaration import Best, Solve
from freightcube.sweeps.grid import Grid, Region
from freightcube.sweeps.schema import Schema, Variable
from freightcube.sweeps.solving import batches, block_cells, solve_block
from freightcube.sweeps.window import MOST_CANDIDATES_AT_ONCE, Window

# An arithmetic output with more values than this is stored only if the study names it.
LARGEST_STORED_UNASKED = 10_000_000
SECONDS_PER_STORED_BYTE = 2e-9
_SECONDS_PER_CANDIDATE = 2e-8
_SAMPLED_WINDOWS = 48
_SAMPLED_CELLS = 32


@dataclass(frozen=True)
class BlockSize:
    """The most that a block may take of each."""

    seconds: float = 0.6
    bytes: int = 32 * 2**20
    cells: int = 2**19


@dataclass(frozen=True, eq=False)
class Stage:
    name: str
    variables: tuple[Variable, ...]
    grid: Grid  # over the study's axes; an output's own dimensions are never cut
    solve: Solve | None  # None derives from what the solves stored
    seconds: float  # rough, for the whole stage on one core

    def chunks(self, variable: Variable) -> tuple[int, ...]:
        return tuple(self.grid.block.get(dim, size) for dim, size in zip(variable.dims, variable.shape, strict=True))


@dataclass(frozen=True, eq=False)
class Plan:
    schema: Schema
    stages: dict[str, Stage]  # solves first

    @property
    def layout(self) -> dict[str, Any]:
        """What a later run needs to cut the same blocks."""
        return {
            name: {"variables": [v.name for v in stage.variables], "block": stage.grid.block, "seconds": stage.seconds}
            for name, stage in self.stages.items()
        }

    @property
    def stored(self) -> dict[str, Variable]:
        return {variable.name: variable for stage in self.stages.values() for variable in stage.variables}

    @property
    def solves(self) -> int:
        return sum(stage.grid.cells for stage in self.stages.values() if stage.solve)

    @property
    def bytes(self) -> int:
        """Before compression."""
        return sum(variable.size * variable.dtype.itemsize for variable in self.stored.values())

    def compute(self, stage: Stage, region: Region, stored: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
        window = Window(self.schema, region, stored)
        if stage.solve:
            return solve_block(window, stage.solve)
        return {variable.name: window.block(variable.name) for variable in stage.variables}


def make_plan(schema: Schema, size: BlockSize | None = None, store_all: bool = False) -> Plan:
    """The layout depends on the study and the block size alone, never on the workers."""
    size = size or BlockSize()
    stages = []
    for solve in schema.solves:
        variables = tuple(variable for variable in schema.variables.values() if variable.step is solve)
        stages.append(_stage(schema, f"solve-{solve.name}", variables, solve, size))
    derived: dict[tuple[Any, ...], list[Variable]] = {}
    for variable in schema.variables.values():
        named = variable.name in (schema.study.outputs or ())
        worth_storing = named or variable.size <= LARGEST_STORED_UNASKED or isinstance(variable.step, Best)
        if not isinstance(variable.step, Solve) and (store_all or worth_storing):
            derived.setdefault((variable.dims, isinstance(variable.step, Best)), []).append(variable)
    stages += [_stage(schema, f"derive-{group[0].name}", tuple(group), None, size) for group in derived.values()]
    return Plan(schema, {stage.name: stage for stage in stages})


def restore_plan(schema: Schema, layout: Mapping[str, Any]) -> Plan:
    stages = {}
    for name, entry in layout.items():
        variables = tuple(schema.variables[variable] for variable in entry["variables"])
        step, sizes = variables[0].step, _axis_sizes(schema, variables[0])
        solve = step if isinstance(step, Solve) else None
        stages[name] = Stage(name, variables, Grid(sizes, entry["block"]), solve, entry["seconds"])
    return Plan(schema, stages)


def derived_grid(schema: Schema, variable: Variable) -> Grid:
    """Blocks for a variable that is not stored."""
    return _stage(schema, variable.name, (variable,), None, BlockSize()).grid


def declared_seconds(solve: Solve, cells: Cells, status: NDArray[np.int8]) -> float:
    """What the declaration expects these cells to take."""
    with double_precision(), np.errstate(all="ignore"):
        each = [np.broadcast_to(solve.seconds(batch), batch.size) for _, batch in batches(cells, status, solve)]
    return float(sum(np.nan_to_num(seconds, posinf=0.0).sum() for seconds in each))


def _axis_sizes(schema: Schema, variable: Variable) -> dict[str, int]:
    return {dim: schema.sizes[dim] for dim in variable.dims if dim in schema.study.axes}


def _stage(schema: Schema, name: str, variables: tuple[Variable, ...], solve: Solve | None, size: BlockSize) -> Stage:
    sizes = _axis_sizes(schema, variables[0])
    cells, order = math.prod(sizes.values()), _whole_first(schema)
    cell_bytes = sum(variable.size * variable.dtype.itemsize for variable in variables) / cells
    most_cells = min(size.cells, size.bytes / cell_bytes)
    if solve:
        work = _sampled_seconds(schema, solve, sizes, order)
    else:
        sources = (schema.producers.get(source) for source in schema.ancestors([variables[0].name]))
        reduced = {dim for step in sources if step for dim in schema.reduced_dims(step)}
        candidates = math.prod(schema.sizes[dim] for dim in reduced)
        most_cells, work = min(most_cells, MOST_CANDIDATES_AT_ONCE / candidates), candidates * _SECONDS_PER_CANDIDATE
        # Along these, one read of the solved values serves the whole block.
        order = [*(dim for dim in order if dim not in schema.dims_of(*schema.main_solve.inputs)), *order]
    seconds = work + cell_bytes * SECONDS_PER_STORED_BYTE
    grid = Grid.cut(sizes, min(most_cells, size.seconds / seconds), list(dict.fromkeys(order)))
    return Stage(name, variables, grid, solve, seconds * cells)


def _whole_first(schema: Schema) -> list[str]:
    """What a `Best` reads together, then plain numbers; laws and words are cut first, so a block has few batches."""
    reduced = {dim for step in schema.producers.values() for dim in schema.reduced_dims(step)}
    compound = {dim for field in schema.study.fields.values() if field.table for dim in field.dims}
    return sorted(schema.study.axes, key=lambda dim: (dim in reduced, dim not in compound))[::-1]


def _sampled_seconds(schema: Schema, solve: Solve, sizes: dict[str, int], order: list[str]) -> float:
    """The mean over small windows spread evenly, with a fixed seed, through the grid."""
    grid = Grid.cut(sizes, 2**12, order)
    random = np.random.default_rng(0)
    edges = np.linspace(0, len(grid), min(len(grid), _SAMPLED_WINDOWS) + 1).astype(np.int64)
    total, count = 0.0, 0
    for number in random.integers(edges[:-1], edges[1:]):
        cells, status = block_cells(Window(schema, grid.region(int(number))), solve)
        many_values = any(isinstance(c, Coded) and len(c.table) > _SAMPLED_CELLS for c in cells.columns.values())
        rows = random.permutation(cells.size)[: _SAMPLED_CELLS if many_values else 1024]
        total += declared_seconds(solve, cells.take(rows), status[rows]) * cells.size / len(rows)
        count += cells.size
    return total / count
