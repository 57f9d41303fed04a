"""Whether tuning helped: the held-out comparisons, and the sentences that search.json holds of them."""

from collections.abc import Iterator
from typing import Any

from hyperwoa.search.held_out import compare
from hyperwoa.search.losses import Losses
from hyperwoa.studies.search import Search
from hyperwoa.targets.runs import Configuration
from hyperwoa.text import describe_apart, describe_ratio, first_few

_MOST_NAMED = 3  # problems whose values a verdict gives


def judge(plan: Search, winner: Configuration, rivals: list[Configuration], losses: Losses) -> dict[str, Any]:
    """The first of `rivals` is the defaults, and the others are baselines."""
    units = plan.tuning.units([pair.case for pair in plan.pairs.test])
    first, *others = (rival.described() | compare(losses, winner, rival, units, *rivals) for rival in rivals)
    if winner == plan.defaults:
        finding = "Tuning did not help: no candidate beat the defaults in training, so the defaults are the winner."
    elif plan.pairs.is_held_out:
        finding = _on_held_out_pairs(first, with_values="own" in plan.scenario.kinds.values())
    else:
        is_better = losses.gains(winner, plan.defaults, range(len(units))).mean() > 0
        first |= {"outcome": "better" if is_better else "no clear difference"}
        finding = _on_training_instances(first)
    verdict = " ".join(filter(None, (finding, *_caveats(first, others, units[0].sign), plan.space.stand_in)))
    return {"verdict": verdict, "helped": first["outcome"] == "better", "defaults": first, "baselines": others}


def describe_values(test: dict[str, Any]) -> str:
    """The winner's average values against the rival's."""
    apart = {entry["problem"]: describe_apart(entry["winner"], entry["rival"]) for entry in test["values"]}
    texts = {problem: " against ".join(both) for problem, both in apart.items()}
    if len(texts) == 1:
        return texts.popitem()[1]
    named = [f"{text} on {problem}" for problem, text in texts.items()]
    return ", ".join(first_few(named, _MOST_NAMED, "and {} more in search.json"))


def _on_training_instances(test: dict[str, Any]) -> str:
    instances = f"the {test['pairs']} training instances" if test["pairs"] > 1 else "its one run"
    return (
        f"Tuning {'helped' if test['outcome'] == 'better' else 'did not help'} on {instances}: the winner's "
        f"{test['average']} against the defaults' is {describe_values(test)}. The target is deterministic and "
        "nothing was held out, so this says nothing of other instances."
    )


def _on_held_out_pairs(test: dict[str, Any], with_values: bool) -> str:
    """`with_values` adds the values and the wins to a verdict that is in errors."""
    pairs = f"{test['pairs']} held-out pairs of instance and seed"
    p_value = f"paired signed-rank p = {test['p_value']:.2g}"
    finding = "is worse than" if test["outcome"] == "worse" else "is not clearly better than"
    tally = "wins {wins}, ties {ties} and loses {losses}".format(**test)
    values = f"{test['average']} against the defaults' is {describe_values(test)}, and it {tally}"
    if test["measure"] == "value":
        if test["outcome"] == "better":
            return f"Tuning helped: the winner's {values} of {pairs} ({p_value})."
        return f"Tuning did not help: the winner {finding} the defaults. Its {values} of {pairs} ({p_value})."
    gain, low, high = map(describe_ratio, (test["gain"], *test["gain_interval"]))
    evidence = f"on {pairs} (95% confidence interval {low} to {high}; {p_value})."
    evidence += f" Its {values}." if with_values else ""
    if test["outcome"] == "better":
        return f"Tuning helped: the winner's error is {gain} times lower than the defaults' {evidence}"
    return f"Tuning did not help: the winner {finding} the defaults, with a gain of {gain} {evidence}"


def _caveats(defaults: dict[str, Any], baselines: list[dict[str, Any]], sign: int) -> Iterator[str]:
    own, other = defaults["values"][0]["winner"], defaults["values"][0]["rival"]
    has_a_worse_mean = defaults["average"].startswith("mean") and None not in (own, other) and sign * own > sign * other
    if has_a_worse_mean and defaults["outcome"] == "better":
        yield "Each instance counts alike here; the mean is worse because of the few with large costs."
    own, other = defaults["without_answer"].values()
    if own:
        yield (
            f"The winner failed, or found no feasible point, in {own} of its {defaults['pairs']} held-out runs; "
            f"the defaults in {other}."
        )
    if better := dict.fromkeys(test["algorithm"] for test in baselines if test["outcome"] == "worse"):
        yield f"A baseline beats the winner: {', '.join(better)}."
