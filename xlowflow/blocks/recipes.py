"""Blocks that a task makes for itself, one after another, and can make again.

Dask hands a task all its inputs at once, and cannot be asked for them a second time. A recipe is
the part of an array's graph that makes one block, such as reading and decoding it. What many
blocks rest on, such as a mask, stays in the graph and is handed to the task as usual.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import dask.array as da
import dask.core

from xlowflow.blocks.ordering import is_turn
from xlowflow.kernels.arrays import Array

#: A task that more blocks than this rest on is shared. Two allows for overlaps.
MOST_USERS = 2
Key = Any


@dataclass(frozen=True)
class Recipe:
    key: Key
    tasks: dict[Key, Any]
    needs: dict[Key, list[Key]]
    #: What the graph must hand over, and those of them that are computed and may be large.
    shared: list[Key]
    costly: list[Key]


def recipes_of(data: da.Array) -> dict[tuple[int, ...], Recipe] | None:
    """A recipe for each block, or None if the tasks must run where the scheduler puts them."""
    layers = data.dask.layers
    if any(layer.annotations or "p2p" in name for name, layer in layers.items()):
        return None
    graph = {key: task for layer in layers.values() for key, task in layer.items()}

    @cache
    def needs(key: Key) -> list[Key]:
        return [] if is_turn(key) else sorted(dask.core.get_dependencies(graph, key), key=str)

    def is_shared(key: Key) -> bool:
        return not is_turn(key) and (users[key] > MOST_USERS or _is_future(graph[key]))

    keys = list(dask.core.flatten(data.__dask_keys__()))
    users: Counter[Key] = Counter()
    for key in keys:
        users.update(_reached(key, needs, is_shared))
    recipes = {}
    for key in keys:
        reached = _reached(key, needs, is_shared)
        own = [part for part in reached if not is_shared(part)]
        shared = [part for part in reached if is_shared(part)]
        recipes[key[1:]] = Recipe(
            key,
            {part: None if is_turn(part) else graph[part] for part in own},
            {part: needs(part) for part in own},
            shared,
            [part for part in shared if _is_costly(graph[part])],
        )
    return recipes


def shared_keys(recipes: Sequence[Recipe]) -> list[Key]:
    return list(dict.fromkeys(key for recipe in recipes for key in recipe.shared))


def make_blocks(recipes: Sequence[Recipe], shared: Sequence[Any]) -> Iterator[Array]:
    """The blocks in turn, given the values of the `shared_keys`."""
    given = dict(zip(shared_keys(recipes), shared, strict=True))
    carried: dict[Key, Any] = {}
    for recipe, following in zip(recipes, [*recipes[1:], None], strict=True):
        yield _make(recipe, following, given, carried)


def _make(
    recipe: Recipe, following: Recipe | None, given: dict[Key, Any], carried: dict[Key, Any]
) -> Array:
    """Takes from `carried`, and leaves in it what the following block rests on too."""
    known = given | carried
    reached = _reached(recipe.key, recipe.needs.__getitem__, known.__contains__)
    tasks = {key: recipe.tasks[key] for key in reached if key not in known}
    common = [key for key in tasks if following is not None and key in following.tasks]
    block, *values = dask.core.get(tasks, [recipe.key, *common], cache=known)
    carried.clear()
    carried.update(zip(common, values, strict=True))
    return block


def _reached(
    key: Key, needs: Callable[[Key], list[Key]], is_end: Callable[[Key], bool]
) -> list[Key]:
    found, waiting = {key: None}, [key]
    while waiting:
        current = waiting.pop()
        if not is_end(current):
            new = [other for other in needs(current) if other not in found]
            found.update(dict.fromkeys(new))
            waiting += new
    return list(found)


def _is_future(task: Any) -> bool:
    return isinstance(task, getattr(sys.modules.get("distributed"), "Future", ()))


def _is_costly(task: Any) -> bool:
    return bool(dask.core.istask(task)) or _is_future(task)
