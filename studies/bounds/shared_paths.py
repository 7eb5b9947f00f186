"""Market paths that are drawn once for all the studies in a process that need the very same ones."""

import hashlib
import pickle
import threading
from collections import OrderedDict

from frc.trees.draws import stream
from frc.trees.growing import draw_paths
from frc.trees.tree import Tree
from simulators.blas import one_blas_thread
from studies.cases.study import Study

_MOST_BYTES = 128_000_000  # the fresh paths of two markets of ten assets, at standard precision
_KEPT: OrderedDict[bytes, Tree] = OrderedDict()  # the one that was used last is at the end
_LOCK = threading.Lock()


def shared_paths(study: Study, count: int, purpose: str, *index: int) -> Tree:
    """The fan of the case's seed for this purpose and index. Callers must not write to it.

    It is known by all that goes into drawing it, so a result is the same whether it is found or drawn.
    """

    @one_blas_thread()
    def draw() -> Tree:
        return draw_paths(study.simulator, study.years, count, stream(study.case.seed, purpose, *index))

    if not study.is_built_in:  # nothing tells whether two simulators of the user's own are the same
        return draw()
    try:
        key = hashlib.sha256(pickle.dumps((study.simulator, study.years, count, study.case.seed, purpose, index)))
    except (pickle.PicklingError, AttributeError, TypeError):  # a market model of the user's own, perhaps
        return draw()
    with _LOCK:
        paths = _KEPT.get(key.digest())
    paths = draw() if paths is None else paths
    _keep(key.digest(), paths)
    return paths


def _keep(key: bytes, paths: Tree) -> None:
    with _LOCK:
        _KEPT[key] = paths
        _KEPT.move_to_end(key)
        excess = sum(map(_bytes_in, _KEPT.values())) - _MOST_BYTES
        while excess > 0:
            excess -= _bytes_in(_KEPT.popitem(last=False)[1])


def _bytes_in(paths: Tree) -> int:
    return sum(stage.state.nbytes + stage.returns.nbytes + 2 * stage.parent.nbytes for stage in paths.stages)
