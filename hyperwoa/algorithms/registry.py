"""Finds algorithms by name, and reads the configurations that searches write."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hyperwoa.algorithms import auto, modular
from hyperwoa.algorithms.rivals import cma_es, de, from_minionpy, from_niapy, scipy_de
from hyperwoa.algorithms.rivals.alcpso import alcpso
from hyperwoa.algorithms.rivals.bat import ba
from hyperwoa.algorithms.rivals.bbo import bbo
from hyperwoa.algorithms.rivals.bee_colony import abc
from hyperwoa.algorithms.rivals.blpso import blpso
from hyperwoa.algorithms.rivals.cgpso import cgpso
from hyperwoa.algorithms.rivals.composite_de import code
from hyperwoa.algorithms.rivals.de_bbo import de_bbo
from hyperwoa.algorithms.rivals.decls import decls
from hyperwoa.algorithms.rivals.firefly import fa
from hyperwoa.algorithms.rivals.fireworks import afwa
from hyperwoa.algorithms.rivals.gwo import gwo
from hyperwoa.algorithms.rivals.jade import jade
from hyperwoa.algorithms.rivals.mfo import MFO, compiled_mfo
from hyperwoa.algorithms.rivals.multiverse import mvo
from hyperwoa.algorithms.rivals.pso import pso
from hyperwoa.algorithms.rivals.psogsa import psogsa
from hyperwoa.algorithms.rivals.salps import cssa
from hyperwoa.algorithms.rivals.sca import SCA, compiled_sca
from hyperwoa.algorithms.rivals.social_spider import sso
from hyperwoa.algorithms.whales import ccmwoa, cdewoa, iwoa, mde_woa, woa
from hyperwoa.algorithms.whales.dewco.algorithm import DEWCO
from hyperwoa.cautions import read_best
from hyperwoa.engine.algorithm import Algorithm
from hyperwoa.errors import InputError, match_name
from hyperwoa.space import Params
from hyperwoa.textfiles import is_configuration_file

DEFAULT = "modular"  # the algorithm for parameters that name none
_COMPILED_BASELINES = (pso, gwo, compiled_sca, abc, compiled_mfo, ba, fa, jade)
RIVALS = (sso, mvo, bbo, de_bbo, psogsa, alcpso, blpso, cgpso, decls, code, cssa, afwa, *_COMPILED_BASELINES)
COMPILED: dict[str, Algorithm] = {
    algorithm.name: algorithm
    for algorithm in (
        auto.AUTO,
        modular.MODULAR,
        woa.WOA,
        DEWCO,
        *iwoa.ALGORITHMS,
        *ccmwoa.ALGORITHMS,
        cdewoa.cdewoa,
        *mde_woa.ALGORITHMS,
        *de.ALGORITHMS,
        *RIVALS,
    )
}
BASELINES = (
    scipy_de.SCIPY_DE,
    cma_es.CMA_ES,
    from_minionpy.JADE,
    from_minionpy.L_SHADE,
    from_niapy.PSO,
    from_niapy.GWO,
    SCA,
    from_niapy.ABC,
    MFO,
    from_niapy.BA,
    from_niapy.FA,
)
ALGORITHMS = COMPILED | {algorithm.name: algorithm for algorithm in BASELINES}
# These names were once free, so a study may use one for an optimiser of its own.
LATER_NAMES = {algorithm.name for algorithm in (auto.AUTO, *RIVALS)}
_SPELLINGS = ALGORITHMS | {name.replace("-", ""): algorithm for name, algorithm in ALGORITHMS.items()}


def get_algorithm(name: Any) -> Algorithm:
    if isinstance(name, Algorithm):
        return name
    try:
        return _SPELLINGS[match_name("algorithm", name, _SPELLINGS)]
    except InputError:
        return ALGORITHMS[match_name("algorithm", name, ALGORITHMS)]  # suggests only proper names


def read_configuration(source: Any, folder: Path = Path()) -> tuple[Any, Params]:
    """The algorithm, if named, and the parameters in a `best.json`, its path, or a plain mapping."""
    source = read_best(folder / source) if is_configuration_file(source) else source
    if not isinstance(source, Mapping):
        raise InputError(f"params must be a mapping or the path of a best.json, not {source!r}")
    params = dict(source)
    return params.pop("algorithm", None), params


def choose(algorithm: Any, params: Any, folder: Path = Path()) -> tuple[Algorithm, Params]:
    """The algorithm and the given parameters, where either argument may be a `best.json`."""
    if params is None and type(algorithm) is str and algorithm in ALGORITHMS:
        return ALGORITHMS[algorithm], {}
    stored: Params = {}
    if is_configuration_file(algorithm) or isinstance(algorithm, Mapping):
        source, (algorithm, stored) = algorithm, read_configuration(algorithm, folder)
        if algorithm is None:
            raise InputError(f"{source} does not name an algorithm")
    named, given = read_configuration({} if params is None else params, folder)
    chosen = get_algorithm(next((name for name in (algorithm, named) if name is not None), DEFAULT))
    if named not in (None, chosen.name) and get_algorithm(named) is not chosen:
        raise InputError(f"these parameters are for {named}, not for {chosen.name}")
    return chosen, chosen.normalize(stored) | chosen.normalize(given)
