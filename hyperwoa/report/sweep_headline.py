"""The answer of a target's sweep."""

from hyperwoa.measures import effects
from hyperwoa.report import headline
from hyperwoa.report.compared import Compared
from hyperwoa.text import count, describe_metrics, describe_number, describe_params, first_few

_MOST_METRICS, _MOST_PARAMETERS = 4, 8
_LEAST_SHARE = 0.1  # of a metric's variance, for a parameter to be named


def answer(study: Compared) -> str:
    found, goals = study.swept, study.scenario.goals
    if found.metrics.empty or (goals.constraints and not found.facts["feasible"].any()):
        return study.scenario.all_lacking
    total, feasible = count(len(found.facts), "configuration"), int(found.facts["feasible"].sum())
    kept = f"Of {total}, {feasible:,} keep{'s' if feasible == 1 else ''} the constraints. " if goals.constraints else ""
    if goals.has_a_front:
        names = " and ".join(map(study.scenario.label, goals.objectives))
        return f"{kept}The front of {names} has {len(found.front(goals)):,} of the {total}."
    if goals.first not in found.metrics:
        return kept + _ranges(study)
    if study.ranks.attrs["blocks"] != 1 or len(found.facts) == 1:
        return kept + headline.answer(study, study.ranks)
    best = found.rows(found.ranked(goals).facts.index[:1])
    means = best.metrics.iloc[0].dropna()
    where = describe_params(best.values[found.varied].iloc[0].dropna().to_dict(), most=_MOST_PARAMETERS)
    others = describe_metrics(
        {name: means[name] for name in goals.constrained if name in means and name != goals.first}
    )
    is_exact = study.manifest["identity"]["target.deterministic"]
    return (
        f"{kept}The {'highest' if goals.signs[goals.first] < 0 else 'lowest'} {study.scenario.label(goals.first)} "
        f"{'among those' if kept else f'of {total}'} is {describe_number(means[goals.first])}, at {where}"
        f"{f', with {others}' if others else ''}."
        f"{'' if is_exact else ' Each has one run, so there is no clear winner: its lead may be luck.'}"
    )


def _ranges(study: Compared) -> str:
    found, texts = study.swept, []
    metrics = found.metrics.iloc[:, :_MOST_METRICS]
    for name, shares in effects.shares(found.values[found.varied], metrics).iterrows():
        low, high = map(describe_number, (metrics[name].min(), metrics[name].max()))
        cause = f", mostly with {shares.idxmax()}" if len(shares) > 1 and shares.max() >= _LEAST_SHARE else ""
        texts.append(f"{name} is {low}" if low == high else f"{name} ranges from {low} to {high}{cause}")
    texts = first_few(
        [*texts, *found.metrics.columns[_MOST_METRICS:]], _MOST_METRICS, "and there are {:,} more metrics"
    )
    return f"Over {count(len(found.facts), 'configuration')}, {'; '.join(texts)}."
