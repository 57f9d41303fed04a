"""Whether tuning helped: the held-out comparisons, and the sentences that search.json holds of them."""

import math
from collections.abc import Iterator
from typing import Any

from hyperwoa.search.held_out import compare
from hyperwoa.search.limits import check_constraints, largest_excess
from hyperwoa.search.losses import Losses
from hyperwoa.stats import ALPHA, LEAST_OBSERVATIONS, least_blocks
from hyperwoa.studies.search import Search
from hyperwoa.targets.runs import Configuration
from hyperwoa.text import count, describe_apart, describe_metrics, describe_ratio, first_few

_MOST_NAMED = 3  # problems whose values a verdict gives
_LEAST_P_SHOWN = 0.001  # of a t-test, whose p-value is 0 for a gain that is exactly steady
_PATTERN = 8.0  # the log likelihood that a model of the scores must gain over none, which it seldom does on noise
_TUNE_FOR_THE_MEAN = 'aggregate = "mean" in [tune] tunes for it'


def judge(plan: Search, outcome: dict[str, Any], rivals: list[Configuration], losses: Losses) -> dict[str, Any]:
    """`outcome` is training's. The first of `rivals` is the defaults, and the others are baselines."""
    winner, pairs = plan.configuration_of(outcome["winner"]), plan.pairs
    cases = [pair.case for pair in pairs.test]
    units, instances = plan.units(cases), len(set(cases))
    seeds_matter = losses.history.seeds_change_costs or outcome.get("seeds_change_costs", False)
    by_instance = pairs.tests_by_instance or not seeds_matter
    first, *others = (
        rival.described() | compare(losses, winner, rival, units, *rivals, by_instance=by_instance) for rival in rivals
    )
    is_held_out = pairs.has_unseen_cases or (pairs.is_held_out and seeds_matter)
    is_ahead = losses.gains(winner, plan.defaults, range(len(units))).mean() > 0
    has_a_worse_mean = is_ahead and _has_a_worse_mean(first, units[0].sign) and not plan.tune.aggregate
    if winner == plan.defaults:
        finding = "Tuning did not help: no candidate beat the defaults in training, so the defaults are the winner."
    elif is_held_out:
        finding = _on_held_out_pairs(
            first, plan.pair_noun, has_a_worse_mean, with_values="own" in plan.scenario.kinds.values()
        )
        has_instances = plan.spec.target is not None and plan.spec.target.instances is not None
        finding += _reach(first, by_instance, instances if has_instances else 0)
    else:
        is_ahead = not first["is_behind"] if units[0].adds_up else is_ahead
        is_luck = is_ahead and _may_be_luck(plan, outcome, first)
        first["outcome"] = "better" if is_ahead and not is_luck else "no clear difference"
        finding = _on_training_instances(plan, first, has_a_worse_mean, is_luck)
    checks = {}
    if plan.target.goals.constraints:
        sides = {"winner": winner, "defaults": plan.defaults}
        checks = {
            name: check_constraints(plan.target.goals, losses.history.of(side).values()) for name, side in sides.items()
        }
        finding = _with_constraints(finding, outcome, first, checks)
    verdict = " ".join(filter(None, (finding, *_caveats(first, others), plan.space.stand_in)))
    helped = first["outcome"] == "better"
    judged = {"verdict": verdict, "helped": helped, "is_held_out": is_held_out, "defaults": first, "baselines": others}
    if checks:
        judged |= {
            "constraints": checks,
            "is_feasible": outcome["is_feasible"] and largest_excess(checks["winner"]) <= 0,
        }
    return judged


def _with_constraints(finding: str, outcome: dict[str, Any], test: dict[str, Any], checks: dict[str, Any]) -> str:
    """They come before the cost, so they also decide the `test`'s outcome."""
    own, theirs = ([check for check in checks[side] if not check["holds"]] for side in ("winner", "defaults"))
    if own or not outcome["is_feasible"]:
        test["outcome"] = "no clear difference" if theirs or not own else "worse"
        lack = "kept the constraints in both training and the test"
        lack = lack if outcome["is_feasible"] else "was found to keep the constraints in training"
        state = f"breaks {_describe_checks(own)}" if own else "kept them in the test, though"
        return f"There is no feasible winner: no configuration {lack}. best.json holds the nearest, which {state}."
    keeps = f"keeps {_describe_checks(checks['winner'])}"
    if rejected := outcome["rejected"]:
        keeps += f". It took the place of {count(rejected, 'candidate')} that broke a constraint in the test"
    if not theirs:
        return f"{finding} The winner {keeps}."
    test["outcome"], test["is_behind"] = "better", False
    values = f"Its {test['average']} against the defaults' is {describe_values(test)}."
    return f"Tuning helped: the defaults break {_describe_checks(theirs)}, and the winner {keeps}. {values}"


def _describe_checks(checks: list[dict[str, Any]]) -> str:
    def described(check: dict[str, Any]) -> str:
        where = f", at worst, on {check['instance']}" if check["instance"] else ""
        return f"{check['constraint']} ({describe_metrics(check['means']) or 'without a value'}{where})"

    return " and ".join(first_few(list(map(described, checks)), _MOST_NAMED, "{} more"))


def describe_values(test: dict[str, Any]) -> str:
    """The winner's average values against the rival's."""
    apart = {entry["problem"]: describe_apart(entry["winner"], entry["rival"]) for entry in test["values"]}
    texts = {problem: " against ".join(both) for problem, both in apart.items()}
    if len(texts) == 1:
        return texts.popitem()[1]
    named = [f"{text} on {problem}" for problem, text in texts.items()]
    return ", ".join(first_few(named, _MOST_NAMED, "and {} more in search.json"))


def _has_a_worse_mean(test: dict[str, Any], sign: int) -> bool:
    own, other = test["values"][0]["winner"], test["values"][0]["rival"]
    return test["average"].startswith("mean") and None not in (own, other) and sign * own > sign * other


def _may_be_luck(plan: Search, outcome: dict[str, Any], test: dict[str, Any]) -> bool:
    """The best of many values beats the defaults' even if all are noise, and no run was left that could show it.

    So the user must have vouched for the costs, or they must follow a pattern, over instances or over the space.
    """
    if (plan.spec.target and plan.spec.target.deterministic) or test["p_value"] * outcome["candidates"] < ALPHA:
        return False
    if (fit := outcome.get("importance_fit")) is None:  # too few candidates for a model
        return not plan.pairs.is_deterministic
    return fit < 1 - math.exp(-2 * _PATTERN / outcome["candidates"])


def _opening(test: dict[str, Any], has_a_worse_mean: bool, where: str = "") -> str:
    if test["outcome"] != "better":
        mean = f", since the winner's mean is worse ({_TUNE_FOR_THE_MEAN})" if has_a_worse_mean else ""
        return f"Tuning did not help{where}{mean}"
    mean = f" where each instance counts alike, but the mean is worse ({_TUNE_FOR_THE_MEAN})"
    return f"Tuning helped{where}{mean if has_a_worse_mean else ''}"


def _on_training_instances(plan: Search, test: dict[str, Any], has_a_worse_mean: bool, is_luck: bool) -> str:
    where = f" on the {test['observations']} training instances" if test["observations"] > 1 else " on its one run"
    values = f"the winner's {test['average']} against the defaults' is {describe_values(test)}"
    cause = (
        "The target is deterministic" if plan.pairs.is_deterministic else f"No {plan.cost_name} changed with the seed,"
    )
    if not is_luck:
        opening = _opening(test, has_a_worse_mean, where)
        others = "inputs" if plan.pair_noun == "seed" else "instances"
        return f"{opening}: {values}. {cause} and nothing was held out, so this says nothing of other {others}."
    advice = " If the results are noisy, make the target use its seed. If they are exact, set deterministic = true."
    return (
        f"The gain is unproven: {values}, but that is the best of many tries and may be luck. "
        f"{cause} and nothing was held out, so no run could check it.{advice if plan.spec.target else ''}"
    )


def _on_held_out_pairs(test: dict[str, Any], noun: str, has_a_worse_mean: bool, with_values: bool) -> str:
    """`with_values` adds the values and the wins to a verdict that is in errors."""
    pairs, opening = (
        f"{test['pairs']} held-out {'pairs of instance and seed' if noun == 'pair' else noun + 's'}",
        _opening(test, has_a_worse_mean),
    )
    finding = "is worse than" if test["outcome"] == "worse" else "is not clearly better than"
    tally = "wins {wins}, ties {ties} and loses {losses}".format(**test)
    values = f"{test['average']} against the defaults' is {describe_values(test)}, and it {tally}"
    if test["measure"] == "value":
        if test["outcome"] == "better":
            return f"{opening}: the winner's {values} of {pairs} ({_p_value(test)})."
        return f"{opening}: the winner {finding} the defaults. Its {values} of {pairs} ({_p_value(test)})."
    gain, low, high = map(describe_ratio, (test["gain"], *test["gain_interval"]))
    evidence = f"on {pairs} (95% confidence interval {low} to {high}; {_p_value(test)})."
    evidence += f" Its {values}." if with_values else ""
    if test["outcome"] == "better":
        return f"{opening}: the winner's error is {gain} times lower than the defaults' {evidence}"
    return f"{opening}: the winner {finding} the defaults, with a gain of {gain} {evidence}"


def _p_value(test: dict[str, Any]) -> str:
    over = f" over {count(test['observations'], 'instance')}" if test["observations"] < test["pairs"] else ""
    if test["observations"] < LEAST_OBSERVATIONS:
        return f"no test{over}"
    is_tiny = test["test"] == "t-test" and test["p_value"] < _LEAST_P_SHOWN
    value = f"< {_LEAST_P_SHOWN}" if is_tiny else f"= {test['p_value']:.2g}"
    return f"paired {test['test']} p {value}{over}"


def _reach(test: dict[str, Any], by_instance: bool, instances: int) -> str:
    """What the test cannot tell. `instances` are those of a target, if it has any."""
    observations = test["observations"]
    if test["outcome"] == "no clear difference" and observations < least_blocks(1):
        few = count(observations, "instance" if by_instance else "pair")
        unless = "" if observations < LEAST_OBSERVATIONS else ", unless a gain is much the same on each"
        return f" With {few} in the test, there are too few to tell{unless}."
    if test["outcome"] == "better" and instances and not by_instance:
        return f" The test had new seeds on just {count(instances, 'instance')}, so this says nothing of others."
    return ""


def _caveats(defaults: dict[str, Any], baselines: list[dict[str, Any]]) -> Iterator[str]:
    own, other = defaults["without_answer"].values()
    if own:
        yield (
            f"The winner failed, or found no feasible point, in {own} of its {defaults['pairs']} held-out runs; "
            f"the defaults in {other}."
        )
    if better := dict.fromkeys(test["algorithm"] for test in baselines if test["outcome"] == "worse"):
        yield f"A baseline beats the winner: {', '.join(better)}."
